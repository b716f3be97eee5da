/* The ADF4351's pins. They take 3.3 V: see the wiring table in docs/bench.md. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define REGISTER_COUNT 6

/* Leaves the chip powered down and silent. */
void adf4351_init(void);

/* Powers the chip up and writes R5 to R0. words[0] is R0. */
void adf4351_write(const uint32_t words[REGISTER_COUNT]);

void adf4351_set_output(bool on);
bool adf4351_locked(void);
