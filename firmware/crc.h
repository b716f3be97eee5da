/* CRC-16/CCITT-FALSE, for lines and for stored settings. */
#pragma once

#include <stdint.h>
#include <util/crc16.h>

#define CRC_START 0xFFFF

static inline uint16_t crc_of(const void *data, uint8_t length)
{
    const uint8_t *bytes = data;
    uint16_t crc = CRC_START;
    while (length--)
        crc = _crc_xmodem_update(crc, *bytes++);
    return crc;
}
