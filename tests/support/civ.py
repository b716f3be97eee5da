"""An IC-9100 as its CI-V port shows it, on a pseudo-terminal, for the real rigctld to drive."""

import os
import select
import shutil
import tempfile
import threading
import time
import tty
from dataclasses import dataclass
from pathlib import Path

RADIO, START, END = 0x7C, b"\xfe\xfe", b"\xfd"
GOOD, REFUSED = b"\xfb", b"\xfa"
LSB, USB, FM = 0, 1, 5
BANDS_HZ = [(30_000, 60_000_000), (136_000_000, 174_000_000), (420_000_000, 480_000_000), (1240e6, 1320e6)]


def band_of(hz):
    return next((index for index, (low, high) in enumerate(BANDS_HZ) if low <= hz <= high), None)


@dataclass
class Receiver:
    hz: int
    mode: int = FM
    filter: int = 2
    data: int = 0


class Ic9100:
    """Its attributes are the front panel and the faults; change them at any time."""

    def __init__(self, main_hz=435_100_000, sub_hz=145_100_000, reply_s=0.0):
        self.main, self.sub = Receiver(main_hz), Receiver(sub_hz)
        self.selected = "main"
        self.satellite_mode = False
        self.keyed = False
        self.reply_s = reply_s
        """Each command takes this long: half before it acts, half after."""
        self.silent = False
        self.refuse = lambda command: False
        self.selects_while_keyed = True
        self.commands = []
        self.moves = []
        """(time, "main" or "sub", hz)"""
        self.keyings = []
        """(time, keyed), at each change"""
        self.band_swaps = 0
        self._folder = Path(tempfile.mkdtemp(prefix="civ-"))
        self.port = str(self._folder / "usb")
        self.plug_in()

    def plug_in(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        Path(self.port).symlink_to(os.ttyname(self._slave))
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        if self._running:
            self.unplug()
        shutil.rmtree(self._folder)

    def unplug(self):
        """Pulls the USB cable: the port vanishes, and the radio stays as it is, keyed or not."""
        self._running = False
        self._thread.join()
        Path(self.port).unlink()
        os.close(self._master)
        os.close(self._slave)

    def _serve(self):
        pending = b""
        while self._running:
            if select.select([self._master], [], [], 0.05)[0]:
                *frames, pending = (pending + os.read(self._master, 256)).split(END)
                for frame in frames:
                    self._answer(frame.lstrip(START))

    def _answer(self, frame):
        if self.silent or len(frame) < 3 or frame[0] != RADIO:
            return
        # CI-V is one wire, so the sender hears itself first.
        os.write(self._master, START + frame + END)
        command = frame[2:]
        self.commands.append(command)
        time.sleep(self.reply_s / 2)
        reply = REFUSED if self.refuse(command) else self._obey(command)
        time.sleep(self.reply_s / 2)
        os.write(self._master, START + bytes([frame[1], RADIO]) + reply + END)

    def _obey(self, command):
        receiver = getattr(self, self.selected)
        match list(command):
            case [0x03]:
                return command + bytes.fromhex(f"{receiver.hz:010d}")[::-1]
            case [0x04]:
                return command + bytes([receiver.mode, receiver.filter])
            case [0x05, *digits]:
                return self._tune(int(bytes(digits[::-1]).hex()))
            case [0x06, mode, *width] if not self.keyed:
                receiver.mode, receiver.filter = mode, width[0] if width else receiver.filter
            case [0x07, 0xD0 | 0xD1 as which] if self.selects_while_keyed or not self.keyed:
                self.selected = "main" if which == 0xD0 else "sub"
            case [0x07, 0xB0] if not self.keyed:
                self._swap()
            case [0x07, 0x00 | 0x01] | [0x0F, 0x00] if not self.satellite_mode:
                pass
            case [0x0F]:
                return command + b"\x00"
            case [0x16, 0x5A]:
                return command + bytes([self.satellite_mode])
            case [0x16, 0x5A, on] if not self.keyed:
                self.satellite_mode = bool(on)
            case [0x19, 0x00]:
                return command + bytes([RADIO])
            case [0x1A, 0x03]:
                return command + b"\x28"
            case [0x1A, 0x06]:
                return command + bytes([receiver.data, receiver.filter if receiver.data else 0])
            case [0x1A, 0x06, on, *width] if not self.keyed:
                receiver.data, receiver.filter = on, width[0] if on and width else receiver.filter
            case [0x1C, 0x00]:
                return command + bytes([self.keyed])
            case [0x1C, 0x00, on]:
                if self.keyed != bool(on):
                    self.keyings.append((time.monotonic(), bool(on)))
                self.keyed = bool(on)
            case _:
                return REFUSED
        return GOOD

    def _tune(self, hz):
        if band_of(hz) is None:
            return REFUSED
        # Main and Sub cannot share a band: asking for the other's band exchanges them.
        if band_of(hz) == band_of((self.sub if self.selected == "main" else self.main).hz):
            if self.keyed:
                return REFUSED
            self._swap()
        getattr(self, self.selected).hz = hz
        self.moves.append((time.monotonic(), self.selected, hz))
        return GOOD

    def _swap(self):
        self.main, self.sub = self.sub, self.main
        self.band_swaps += 1
