/* The serial framing: $VERSION TAG TEXT*CRC at 115200 baud. docs/bench.md describes it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void line_init(void);

/* Waits for an undamaged line of our version and returns its text. Other lines are refused here. */
const char *line_receive(void);

/* A reply to the last line is one begin, any number of adds, and one end. */
void reply_begin(const char *text);
void reply_add_hex(uint32_t value, uint8_t digits);
void reply_end(void);
void reply(const char *text);

/* Reads exactly `digits` upper-case hex digits. */
bool parse_hex(const char *text, uint8_t digits, uint32_t *value);
