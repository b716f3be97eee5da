/* The setting for a stand-alone start, in EEPROM. docs/bench.md gives the layout. */
#pragma once

#include "adf4351.h"

typedef struct {
    uint32_t words[REGISTER_COUNT];
    uint8_t muted;
} Setting;

typedef enum { STORE_OK, STORE_NEWER, STORE_FAILED } StoreResult;

/* False if nothing whole is stored, or if newer firmware stored it. */
bool store_load(Setting *setting);

StoreResult store_save(const Setting *setting);
