"""The FT-817 family's five-byte CAT. It has no way to refuse: while keyed, it ignores dial and mode."""

import os
import time

from tests.support.serial_radio import SerialRadio

LSB, USB, FM, DIG = 0x00, 0x01, 0x08, 0x0A
DIGITAL_MODE_AT, SPLIT_AT = 0x65, 0x7A


class Ft817(SerialRadio):
    model = 1020

    def __init__(self, hz=145_100_000):
        self.hz, self.mode = hz, FM
        self.eeprom = bytearray(0x200)
        self.eeprom_writes = 0
        super().__init__()

    def _take(self, received):
        while len(received) >= 5:
            command, received = received[:5], received[5:]
            self.commands.append(command)
            if not self.silent:
                os.write(self._master, self._obey(command))
        return received

    def _obey(self, command):
        match command[4]:
            case 0x01 if not self.keyed:
                self.hz = 10 * int(command[:4].hex())
                self.moves.append((time.monotonic(), "main", self.hz))
            case 0x03:
                return bytes.fromhex(f"{self.hz // 10:08d}") + bytes([self.mode])
            case 0x07 if not self.keyed:
                self.mode = command[0]
            case 0x08 | 0x88 as opcode:
                self._key(opcode == 0x08)
            case 0xBB:
                at = int.from_bytes(command[:2])
                return bytes(self.eeprom[at : at + 2])
            case 0xBC:
                self.eeprom_writes += 1
            case 0xF7:
                return b"\x20" if self.keyed else b"\xff"
        return b"\x00"
