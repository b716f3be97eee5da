"""Icom's radios as their CI-V ports show them. They refuse what the manuals do not allow."""

import os
import time
from dataclasses import dataclass, field

from tests.support.serial_radio import SerialRadio

START, END = b"\xfe\xfe", b"\xfd"
GOOD, REFUSED = b"\xfb", b"\xfa"
LSB, USB, AM, CW, RTTY, FM, CW_R, RTTY_R, DV = 0, 1, 2, 3, 4, 5, 7, 8, 0x17
VHF_AND_UP_HZ = [(136_000_000, 174_000_000), (420_000_000, 480_000_000), (1240e6, 1320e6)]


@dataclass
class Receiver:
    hz: int
    mode: int = FM
    filter: int = 2
    data: int = 0
    widths: dict = field(default_factory=dict)
    """Those that a command has rewritten, by `filter_key`."""

    @property
    def filter_key(self):
        return "SSB" if self.mode in (LSB, USB) else self.mode, self.data, self.filter


class Ic9100(SerialRadio):
    model, address = 3068, 0x7C
    bands_hz = ((30_000, 60_000_000), *VHF_AND_UP_HZ)
    modes, filters = (LSB, USB, AM, CW, RTTY, FM, CW_R, RTTY_R, DV), (1, 2, 3)
    default_filter = 2

    def __init__(self, main_hz=435_100_000, sub_hz=145_100_000, reply_s=0.0, echoes=True):
        self.main, self.sub = Receiver(main_hz), Receiver(sub_hz)
        self.selected = "main"
        self.satellite_mode = False
        self.reply_s = reply_s
        """Each command takes this long: half before it acts, half after."""
        self.echoes = echoes
        self.refuse = lambda command: False
        self.ignore = lambda command: False
        """Such a command is acknowledged, and does nothing."""
        self.selects_while_keyed = True
        self.band_swaps = 0
        super().__init__()

    def reply_to(self, command):
        self.commands.append(command)
        time.sleep(self.reply_s / 2)
        reply = REFUSED if self.refuse(command) else GOOD if self.ignore(command) else self._obey(command)
        time.sleep(self.reply_s / 2)
        return reply

    def _take(self, received):
        *frames, rest = received.split(END)
        for frame in (each.lstrip(START) for each in frames):
            if not self.silent and len(frame) >= 3 and frame[0] == self.address:
                # CI-V is one wire, so the sender hears itself first. A USB port may leave that out.
                os.write(self._master, (START + frame + END) * self.echoes)
                os.write(self._master, START + bytes([frame[1], frame[0]]) + self.reply_to(frame[2:]) + END)
        return rest

    def _obey(self, command):
        receiver = getattr(self, self.selected)
        match list(command):
            case [0x03]:
                return command + bytes.fromhex(f"{receiver.hz:010d}")[::-1]
            case [0x04]:
                return command + bytes([receiver.mode, receiver.filter])
            case [0x05, *digits] if len(digits) == 5:
                return self._tune(int(bytes(digits[::-1]).hex()))
            case [0x06, mode]:
                return self._set_mode(receiver, mode, 0, self.default_filter)
            case [0x06, mode, number]:
                return self._set_mode(receiver, mode, 0, number)
            case [0x07, 0xD0 | 0xD1 as which] if self.selects_while_keyed or not self.keyed:
                self.selected = "main" if which == 0xD0 else "sub"
            case [0x07, 0xB0] if not self.keyed:
                self._swap()
            case [0x07, 0x00 | 0x01] | [0x0F, 0x00] if not self.satellite_mode:
                pass
            case [0x0F]:
                return command + b"\x00"
            case [0x19, 0x00]:
                return command + bytes([self.address])
            case [0x1C, 0x00]:
                return command + bytes([self.keyed])
            case [0x1C, 0x00, 0 | 1 as on]:
                self._key(bool(on))
            case _:
                return self._obey_own(command, receiver)
        return GOOD

    def _obey_own(self, command, receiver):
        """The commands in which the models differ."""
        match list(command):
            case [0x16, 0x5A]:
                return command + bytes([self.satellite_mode])
            case [0x16, 0x5A, 0 | 1 as on] if not self.keyed:
                self.satellite_mode = bool(on)
            case [0x1A, 0x03] if receiver.mode not in (FM, DV):
                factory = {1: 0x34, 2: 0x28, 3: 0x22}[receiver.filter]
                return command + bytes([receiver.widths.get(receiver.filter_key, factory)])
            case [0x1A, 0x03, width] if receiver.mode not in (FM, DV):
                receiver.widths[receiver.filter_key] = width
            case [0x1A, 0x06]:
                return command + bytes([receiver.data, receiver.filter if receiver.data else 0])
            case [0x1A, 0x06, 0, 0]:
                return self._set_mode(receiver, receiver.mode, 0, receiver.filter)
            case [0x1A, 0x06, 1, number]:
                return self._set_mode(receiver, receiver.mode, 1, number)
            case _:
                return REFUSED
        return GOOD

    def _set_mode(self, receiver, mode, data, number):
        if self.keyed or mode not in self.modes or number not in self.filters:
            return REFUSED
        if data and mode not in (LSB, USB, AM, FM):
            return REFUSED
        receiver.mode, receiver.data, receiver.filter = mode, data, number
        return GOOD

    def _band_of(self, hz):
        return next((index for index, (low, high) in enumerate(self.bands_hz) if low <= hz <= high), None)

    def _tune(self, hz):
        if self._band_of(hz) is None:
            return REFUSED
        # Main and Sub cannot share a band: asking for the other's band exchanges them.
        if self._band_of(hz) == self._band_of((self.sub if self.selected == "main" else self.main).hz):
            if self.keyed or not self._swaps_by_itself():
                return REFUSED
            self._swap()
        getattr(self, self.selected).hz = hz
        self.moves.append((time.monotonic(), self.selected, hz))
        return GOOD

    def _swaps_by_itself(self):
        return True

    def _swap(self):
        self.main, self.sub = self.sub, self.main
        self.band_swaps += 1


class Ic9700(Ic9100):
    """Commands 0x25 and 0x26 reach only Main, and only outside satellite mode."""

    model, address = 3081, 0xA2
    bands_hz = VHF_AND_UP_HZ

    def _obey_own(self, command, receiver):
        main = self.main
        match list(command):
            case [0x07, 0xD2]:
                return command + bytes([self.selected == "sub"])
            case [0x25 | 0x26, *_] if self.satellite_mode:
                return REFUSED
            case [0x25, 0 | 1]:
                return command + bytes.fromhex(f"{main.hz:010d}")[::-1]
            case [0x25, 0, *digits] if self.selected == "main":
                return self._tune(int(bytes(digits[::-1]).hex()))
            case [0x26, 0 | 1]:
                return command + bytes([main.mode, main.data, main.filter])
            case [0x26, 0, mode, data, number]:
                return self._set_mode(main, mode, data, number)
        return super()._obey_own(command, receiver)

    def _swaps_by_itself(self):
        return False


class Ic705(Ic9700):
    """A radio with one receiver and no satellite mode."""

    model, address = 3085, 0xA4

    def _obey_own(self, command, receiver):
        return REFUSED if command[:2] == b"\x16\x5a" else super()._obey_own(command, receiver)

    def _swaps_by_itself(self):
        return True


class Ic910(Ic9100):
    """It has no data mode, and its own command for satellite mode."""

    model, address = 3044, 0x60
    bands_hz = VHF_AND_UP_HZ
    modes, filters, default_filter = (LSB, USB, CW, FM), (1, 2), 1

    def _obey_own(self, command, receiver):
        match list(command):
            case [0x1A, 0x07]:
                return command + bytes([self.satellite_mode])
            case [0x1A, 0x07, 0 | 1 as on] if not self.keyed:
                self.satellite_mode = bool(on)
                return GOOD
        return REFUSED

    def _swaps_by_itself(self):
        return False
