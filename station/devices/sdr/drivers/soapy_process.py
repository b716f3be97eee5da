"""The process that holds a SoapySDR device. It sends one answer and then cf32 samples, until stdin ends."""

import contextlib
import ctypes
import json
import math
import os
import socket
import struct
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from station.devices.child import private_stdin
from station.devices.sdr.drivers import soapy_library
from station.devices.sdr.drivers.connection import cannot_tune
from station.devices.sdr.drivers.soapy import ANSWER_BYTES
from station.devices.sdr.drivers.soapy_library import CORRUPTION, OVERFLOW, RX, TIMEOUT
from station.devices.sdr.options import SdrOptions
from station.errors import StationError

_READ_SAMPLES = 131_072
_READ_WAIT_US = 100_000
_CLEAN_UP_S = 2.5
_LOSS_MARK = struct.pack("<2f", math.nan, math.nan)
# RTL-SDR and Airspy; HackRF; SDRplay; bladeRF.
_BIAS_TEE_KEYS = (b"biastee", b"bias_tx", b"biasT_ctrl", b"biastee_rx")
# SDRplay's driver has only these, and the library would take them for gains: IF in dB, and the LNA's state.
_REDUCTIONS = (b"IFGR", b"RFGR")
_FULL_SDRPLAY_GAIN_DB = 60.0


def reductions_for(
    gain_db: float, if_range_db: tuple[float, float], last_lna_state: float
) -> tuple[int, int]:
    """An SDRplay's IF reduction and LNA state for this gain. Both fall as it rises from 0 to 60 dB."""
    share = 1 - min(max(gain_db / _FULL_SDRPLAY_GAIN_DB, 0), 1)
    # Later states exist only in some bands. These take off about 25 dB on an RSPdx, an RSP1A and an RSP1.
    most_state = 8 if last_lna_state > 20 else 4 if last_lna_state > 4 else 1
    return round(if_range_db[0] + share * (if_range_db[1] - if_range_db[0])), round(share * most_state)


class Ending(threading.Event):
    """Set when the station has ended, or wants this process to end."""

    heard_s = 0.0
    """When it last gave a sign of life."""


class Device:
    """The process is short-lived, so the few strings and lists that the library hands over are not freed."""

    def __init__(self, arguments: str, undo: contextlib.ExitStack, direction: int = RX) -> None:
        self._arguments, self._undo, self._direction = arguments, undo, direction
        self._call = soapy_library.load()
        self._handle = self._call["makeStrArgs"](self._with_driver(arguments.encode(errors="replace")))
        self._check(not self._handle)
        undo.callback(self._call["unmake"], self._handle)
        self._channel = (self._handle, direction, 0)
        keys = (self._call[each](self._handle) or b"" for each in ("getDriverKey", "getHardwareKey"))
        self.name = b" ".join(dict.fromkeys(keys)).decode(errors="replace")[:80] + " (SoapySDR)"

    def set_rate(self, wanted_hz: float) -> float:
        """The lowest rate that it has from the wanted one up. Gives the rate that it took."""
        ranges = self._list("getSampleRateRange", *self._channel)
        offered = [max(each.minimum, wanted_hz) for each in ranges if each.maximum >= wanted_hz]
        rate_hz = min(offered, default=max((each.maximum for each in ranges), default=wanted_hz))
        self._check(self._call["setSampleRate"](*self._channel, rate_hz))
        taken_hz = self._call["getSampleRate"](*self._channel)
        if not taken_hz >= 0.99 * wanted_hz:
            raise StationError(
                "{device} samples at {taken_hz:,.0f} Hz, and not at {wanted_hz:,.0f} Hz."
                " Set the SDR's sample rate to that.",
                device=self.name,
                taken_hz=taken_hz,
                wanted_hz=wanted_hz,
            )
        return taken_hz

    def tune(self, centre_hz: float, tolerance_hz: float) -> float:
        failed = self._call["setFrequency"](*self._channel, centre_hz, None)
        taken_hz = self._call["getFrequency"](*self._channel)
        if failed or not abs(taken_hz - centre_hz) < tolerance_hz:
            raise cannot_tune(self.name, centre_hz)
        return taken_hz

    def set_gain(self, gain_db: float | None) -> None:
        """A device without automatic gain keeps its own default."""
        if self._call["hasGainMode"](*self._channel):
            self._check(self._call["setGainMode"](*self._channel, gain_db is None))
        if gain_db is None:
            return
        if not set(_REDUCTIONS) <= set(self._list("listGains", *self._channel)):
            self._check(self._call["setGain"](*self._channel, gain_db))
            return
        of_if, of_lna = (self._call["getGainElementRange"](*self._channel, each) for each in _REDUCTIONS)
        values = reductions_for(gain_db, (of_if.minimum, of_if.maximum), of_lna.maximum)
        for name, value in zip(_REDUCTIONS, values, strict=True):
            self._check(self._call["setGainElement"](*self._channel, name, value))

    def power_antenna(self) -> None:
        keys = [each.key for each in self._list("getSettingInfo", self._handle) if each.key in _BIAS_TEE_KEYS]
        if not keys:
            raise StationError("{device} has no bias tee. Switch that setting off.", device=self.name)
        self._undo.callback(self._call["writeSetting"], self._handle, keys[0], b"false")
        self._check(self._call["writeSetting"](self._handle, keys[0], b"true"))

    def activate(self) -> None:
        self._stream = self._call["setupStream"](self._handle, self._direction, b"CF32", None, 0, None)
        self._check(not self._stream)
        self._undo.callback(self._call["closeStream"], self._handle, self._stream)
        self._check(self._call["activateStream"](self._handle, self._stream, 0, 0, 0))
        self._undo.callback(self._call["deactivateStream"], self._handle, self._stream, 0, 0)

    def stream_to(self, station: socket.socket, ending: threading.Event) -> None:
        buffer = ctypes.create_string_buffer(8 * _READ_SAMPLES)
        buffers = (ctypes.c_void_p * 1)(ctypes.addressof(buffer))
        flags, time_ns = ctypes.c_int(), ctypes.c_longlong()
        while not ending.is_set():
            count = self._call["readStream"](
                self._handle, self._stream, buffers, _READ_SAMPLES, flags, time_ns, _READ_WAIT_US
            )
            if count > 0:
                station.sendall(memoryview(buffer).cast("B")[: 8 * count])
            elif count in (OVERFLOW, CORRUPTION):
                station.sendall(_LOSS_MARK)
            elif count not in (0, TIMEOUT):
                return

    def _with_driver(self, arguments: bytes) -> bytes:
        """Left to itself, the library may choose the computer's sound card."""
        if b"driver" in arguments:
            return arguments
        for found in self._list("enumerateStrArgs", arguments):
            driver = {found.keys[i]: found.values[i] for i in range(found.size)}.get(b"driver", b"audio")
            if driver != b"audio":
                return b",".join(filter(None, (arguments, b"driver=" + driver)))
        raise self._failure("no device found")

    def _list(self, function: str, *arguments: Any) -> list[Any]:
        length = ctypes.c_size_t()
        items = self._call[function](*arguments, length)
        return items[: length.value] if items else []

    def _check(self, failed: int) -> None:
        if failed:
            raise self._failure((self._call["lastError"]() or b"").decode(errors="replace")[:200])

    def _failure(self, cause: str) -> StationError:
        return StationError(
            'Cannot open the SDR soapy:{arguments}: "{cause}". Check that it is plugged in,'
            " that its SoapySDR module is installed, and that no other program is using it.",
            arguments=self._arguments[:200],
            cause=cause,
        )


def _serve(
    request: dict[str, Any], station: socket.socket, answer: Callable[..., None], ending: Ending
) -> None:
    options = SdrOptions(**request["options"])
    with contextlib.ExitStack() as undo:
        device = Device(request["arguments"], undo)
        rate_hz = device.set_rate(options.rate_hz)
        centre_hz = device.tune(request["centre_hz"], options.rate_hz / 20)
        device.set_gain(options.gain_db)
        if options.bias_tee:
            device.power_antenna()
        device.activate()
        answer(device=device.name, rate_hz=rate_hz, centre_hz=centre_hz)
        device.stream_to(station, ending)


def _end_with_stdin(stdin: IO[bytes], ending: Ending) -> None:
    while os.read(stdin.fileno(), 1):
        ending.heard_s = time.monotonic()
    ending.set()


def _exit_after(ending: Ending) -> None:
    ending.wait()
    # A driver that hangs must not keep the device for ever.
    time.sleep(_CLEAN_UP_S)
    os._exit(1)


def run(serve: Callable[[dict[str, Any], socket.socket, Callable[..., None], Ending], object]) -> object:
    """Connects to the station, and returns what `serve` does. A StationError from that becomes the answer."""
    # Drivers print, and nobody reads the pipe.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    stdin = private_stdin()
    request = json.loads(stdin.readline())
    ending = Ending()
    threading.Thread(target=_end_with_stdin, args=(stdin, ending), daemon=True).start()
    threading.Thread(target=_exit_after, args=(ending,), daemon=True).start()
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", request["port"])) as station:

        def answer(**fields: object) -> None:
            station.sendall((request["token"] + json.dumps(fields)).encode().ljust(ANSWER_BYTES))

        try:
            return serve(request, station, answer, ending)
        except StationError as error:
            answer(template=error.phrase.template, values=error.phrase.values)
    return None


if __name__ == "__main__":
    run(_serve)
