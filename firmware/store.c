#include "store.h"

#include <avr/eeprom.h>
#include <stddef.h>
#include <string.h>

#include "crc.h"

#define MAGIC "CP16"
#define LAYOUT_VERSION 1
#define ERASED 0xFF
#define SLOT_SPACING 64
#define NO_SLOT (-1)
#define NEWER_LAYOUT (-2)

/* Saves go to two slots in turn, so power lost during one leaves the one before. */
typedef struct {
    char magic[4];
    uint8_t version;
    uint8_t generation;
    Setting setting;
    uint16_t crc;
} Slot;

_Static_assert(sizeof(Slot) == 33, "boards in use hold this layout: a change needs a new version");

static void *address_of(int8_t index)
{
    return (void *)(index * SLOT_SPACING);
}

/* Reads the latest whole slot, and returns its index, NO_SLOT or NEWER_LAYOUT. */
static int8_t read_latest(Slot *latest)
{
    int8_t found = NO_SLOT;
    for (int8_t index = 0; index < 2; index++) {
        Slot slot;
        eeprom_read_block(&slot, address_of(index), sizeof slot);
        if (memcmp(slot.magic, MAGIC, sizeof slot.magic) != 0)
            continue;
        if (slot.version > LAYOUT_VERSION && slot.version != ERASED)
            return NEWER_LAYOUT;
        if (slot.version != LAYOUT_VERSION || slot.crc != crc_of(&slot, offsetof(Slot, crc)))
            continue;
        if (found == NO_SLOT || (int8_t)(slot.generation - latest->generation) > 0) {
            *latest = slot;
            found = index;
        }
    }
    return found;
}

bool store_load(Setting *setting)
{
    Slot slot;
    if (read_latest(&slot) < 0)
        return false;
    *setting = slot.setting;
    return true;
}

StoreResult store_save(const Setting *setting)
{
    Slot latest = {.generation = 0};
    int8_t index = read_latest(&latest);
    if (index == NEWER_LAYOUT)
        return STORE_NEWER;
    if (index != NO_SLOT && memcmp(&latest.setting, setting, sizeof *setting) == 0)
        return STORE_OK;

    Slot slot = {MAGIC, LAYOUT_VERSION, latest.generation + 1, *setting, 0};
    slot.crc = crc_of(&slot, offsetof(Slot, crc));
    eeprom_update_block(&slot, address_of(index == 0), sizeof slot);
    return read_latest(&latest) >= 0 && memcmp(&latest, &slot, sizeof slot) == 0 ? STORE_OK : STORE_FAILED;
}
