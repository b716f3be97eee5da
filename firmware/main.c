/* The bench board: takes ADF4351 words from the PC and clocks them into the chip. */
#include <string.h>
#include <util/delay.h>

#include "adf4351.h"
#include "crc.h"
#include "line.h"
#include "store.h"

#define IDENTITY "CP16-BENCH 1.0"
#define ADDRESS_MASK 7
#define WORD_DIGITS 8
#define MODULE_START_MS 100 /* for the module's regulator and crystal */
#define SKIP_BAND_SELECT (1UL << 28) /* in R1 */

/* Opening the serial port resets an Arduino. RAM outlives that, so the setting does too;
   after a loss of power the checksum fails instead. */
static Setting setting __attribute__((section(".noinit")));
static uint16_t setting_crc __attribute__((section(".noinit")));

static bool is_register_set(const uint32_t words[REGISTER_COUNT])
{
    for (uint8_t number = 0; number < REGISTER_COUNT; number++)
        if ((words[number] & ADDRESS_MASK) != number)
            return false;
    return true;
}

static void commit_setting(void)
{
    setting_crc = crc_of(&setting, sizeof setting);
    adf4351_set_output(is_register_set(setting.words) && !setting.muted);
}

static void restore_setting(void)
{
    bool kept = setting_crc == crc_of(&setting, sizeof setting) && is_register_set(setting.words);
    if (!kept && !store_load(&setting))
        memset(&setting, 0, sizeof setting);
    if (is_register_set(setting.words)) {
        /* A chip that has been powered down must choose its VCO band, whatever the last write said. */
        Setting first = setting;
        first.words[1] &= ~SKIP_BAND_SELECT;
        _delay_ms(MODULE_START_MS);
        adf4351_write(first.words);
    }
    commit_setting();
}

static void reply_status(void)
{
    Setting saved;
    reply_begin("OK");
    reply_add_hex(adf4351_locked(), 1);
    reply_add_hex(setting.muted, 1);
    reply_add_hex(store_load(&saved) && memcmp(&saved, &setting, sizeof saved) == 0, 1);
    if (is_register_set(setting.words))
        for (uint8_t number = 0; number < REGISTER_COUNT; number++)
            reply_add_hex(setting.words[number], WORD_DIGITS);
    reply_end();
}

static bool parse_words(const char *text, uint32_t words[REGISTER_COUNT])
{
    for (uint8_t number = 0; number < REGISTER_COUNT; number++, text += 1 + WORD_DIGITS)
        if (*text != ' ' || !parse_hex(text + 1, WORD_DIGITS, &words[number]))
            return false;
    return *text == '\0' && is_register_set(words);
}

static void save(void)
{
    if (!is_register_set(setting.words)) {
        reply("ERR EMPTY");
        return;
    }
    StoreResult result = store_save(&setting);
    if (result == STORE_OK)
        reply_status();
    else
        reply(result == STORE_NEWER ? "ERR NEWER" : "ERR EEPROM");
}

static void obey(const char *command)
{
    uint32_t words[REGISTER_COUNT];
    if (strcmp(command, "ID") == 0) {
        reply("OK " IDENTITY);
    } else if (strcmp(command, "STATUS") == 0) {
        reply_status();
    } else if (strncmp(command, "WRITE", 5) == 0 && parse_words(command + 5, words)) {
        memcpy(setting.words, words, sizeof words);
        adf4351_write(words);
        commit_setting();
        reply_status();
    } else if (strcmp(command, "MUTE 0") == 0 || strcmp(command, "MUTE 1") == 0) {
        setting.muted = command[5] == '1';
        commit_setting();
        reply_status();
    } else if (strcmp(command, "SAVE") == 0) {
        save();
    } else {
        reply("ERR COMMAND");
    }
}

int main(void)
{
    adf4351_init();
    line_init();
    restore_setting();
    for (;;)
        obey(line_receive());
}
