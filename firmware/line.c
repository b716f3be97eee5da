#include "line.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

#include "crc.h"

#define BAUD 115200UL
#define VERSION '1'
#define NO_TAG 0
#define MAX_LINE 96
#define HEAD_LENGTH 5 /* "1 2A " */
#define TAIL_LENGTH 5 /* "*C0DE" */

/* 256 bytes, so that the indexes wrap by themselves. */
static volatile uint8_t ring[256], ring_in, ring_out;

static char line[MAX_LINE];
static uint8_t tag;
static uint16_t reply_crc;

ISR(USART_RX_vect)
{
    uint8_t byte = UDR0;
    /* A byte lost to a full ring fails its line's checksum. */
    if ((uint8_t)(ring_in + 1) != ring_out)
        ring[ring_in++] = byte;
}

void line_init(void)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU + 4 * BAUD) / (8 * BAUD) - 1;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    sei();
}

static uint8_t get(void)
{
    cli();
    while (ring_in == ring_out) {
        /* The instruction after sei runs before any interrupt, so no byte slips in before the sleep. */
        sei();
        sleep_cpu();
        cli();
    }
    sei();
    uint8_t byte = ring[ring_out];
    ring_out++;
    return byte;
}

static void put(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
    reply_crc = _crc_xmodem_update(reply_crc, byte);
}

static void put_hex(uint32_t value, uint8_t digits)
{
    while (digits--)
        put("0123456789ABCDEF"[(value >> 4 * digits) & 0xF]);
}

void reply_begin(const char *text)
{
    put('$');
    reply_crc = CRC_START;
    put(VERSION);
    reply_add_hex(tag, 2);
    put(' ');
    while (*text)
        put(*text++);
}

void reply_add_hex(uint32_t value, uint8_t digits)
{
    put(' ');
    put_hex(value, digits);
}

void reply_end(void)
{
    uint16_t crc = reply_crc;
    put('*');
    put_hex(crc, 4);
    put('\n');
}

void reply(const char *text)
{
    reply_begin(text);
    reply_end();
}

bool parse_hex(const char *text, uint8_t digits, uint32_t *value)
{
    for (*value = 0; digits--; text++) {
        if (*text >= '0' && *text <= '9')
            *value = *value << 4 | (uint8_t)(*text - '0');
        else if (*text >= 'A' && *text <= 'F')
            *value = *value << 4 | (uint8_t)(*text - 'A' + 10);
        else
            return false;
    }
    return true;
}

/* Collects what lies between a $ and the line's end. Returns its length: 0 if overlong or not text. */
static uint8_t collect(void)
{
    uint8_t byte, length = 0;
    bool spoiled = false;
    while (get() != '$') {
    }
    while ((byte = get()) != '\n' && byte != '\r') {
        if (byte == '$') {
            length = 0;
            spoiled = false;
        } else if (length == MAX_LINE || byte < ' ' || byte > '~') {
            spoiled = true;
        } else {
            line[length++] = byte;
        }
    }
    return spoiled ? 0 : length;
}

/* Checks the frame; if it is whole, takes its tag and cuts off its checksum. */
static bool unwrap(uint8_t length)
{
    uint32_t crc, line_tag;
    if (length < HEAD_LENGTH + TAIL_LENGTH)
        return false;
    length -= TAIL_LENGTH;
    if (line[length] != '*' || !parse_hex(line + length + 1, 4, &crc) || crc != crc_of(line, length))
        return false;
    if (line[0] < '0' || line[0] > '9' || line[1] != ' ' || !parse_hex(line + 2, 2, &line_tag) || line[4] != ' ')
        return false;
    line[length] = '\0';
    tag = line_tag;
    return true;
}

const char *line_receive(void)
{
    for (;;) {
        tag = NO_TAG;
        if (!unwrap(collect()))
            reply("ERR DAMAGED");
        else if (line[0] != VERSION)
            reply("ERR VERSION");
        else
            return line + HEAD_LENGTH;
    }
}
