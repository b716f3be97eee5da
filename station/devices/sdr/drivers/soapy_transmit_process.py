"""The process that holds a transmitting SoapySDR device. It sends one answer, and then takes cf32 samples.

It closes the stream when the samples or stdin end, when stdin falls silent, and at the time limit. The
thread that sees to this never writes samples, since a driver may hang there. Last, it reports on stdout why
it ended.
"""

import contextlib
import ctypes
import json
import os
import queue
import signal
import socket
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from station.devices.sdr.drivers.connection import POLL_S, cannot_tune
from station.devices.sdr.drivers.soapy_library import END_BURST, TIMEOUT, TX, UNDERFLOW
from station.devices.sdr.drivers.soapy_process import Device, Ending, run
from station.devices.sdr.drivers.soapy_transmitter import TransmitOptions
from station.devices.sdr.formats import CF32
from station.errors import StationError

_SILENCE_S = 1.4
"""With no sign of life from the station for this long, the stream is still closed within 2 s."""
_STALL_S = 1.0
"""Shorter, since a device that takes nothing soon silences the station too."""
_LAST_WRITE_S = 0.3
"""A write that takes longer to return is taken to hang."""
_CHUNK_S = 0.02
_QUEUE_S = 0.5
_WRITE_WAIT_US = 100_000
_TUNING_TOLERANCE_HZ = 1000.0
_BUFFERS_IN_FLIGHT = 5
"""A HackRF has four on their way over USB, and sends a fifth only when it is full."""


class _Interrupted(Exception):
    """The sending cannot go on."""


class _Transmitter(Device):
    def __init__(self, arguments: str, undo: contextlib.ExitStack, ending: Ending) -> None:
        super().__init__(arguments, undo, TX)
        self.underflows, self.has_finished, self._ending = 0, False, ending
        if not self._call["getNumChannels"](self._handle, TX):
            raise StationError("{device} can only receive.", device=self.name)

    def prepare(self, options: TransmitOptions) -> float:
        """Opens the stream with the gain turned down. Returns the sample rate."""
        gains = self._call["getGainRange"](*self._channel)
        # A HackRF would keep its last gain, and its last frequency, and say nothing.
        if not gains.minimum <= options.gain_db <= gains.maximum:
            raise StationError(
                "The gain of {device} goes from {low:g} to {high:g} dB.",
                device=self.name,
                low=gains.minimum,
                high=gains.maximum,
            )
        bands = self._list("getFrequencyRange", *self._channel)
        if bands and not any(each.minimum <= options.centre_hz <= each.maximum for each in bands):
            raise cannot_tune(self.name, options.centre_hz)
        # A PlutoSDR radiates from setupStream on, and a LimeSDR while it calibrates in activateStream.
        idle_db = min(options.gain_db, 0.0 if gains.minimum <= 0 < gains.maximum else gains.minimum)
        self._check(self._call["setGain"](*self._channel, idle_db))
        self._rate_hz = self.set_rate(options.rate_hz)
        self.tune(options.centre_hz, _TUNING_TOLERANCE_HZ)
        self._choose_port(options.antenna)
        self.activate()
        self._undo.callback(lambda: self._call["setGain"](*self._channel, idle_db))
        return self._rate_hz

    def send(self, chunks: "queue.Queue[bytes]", gain_db: float) -> None:
        """Sends up to an empty chunk and waits until all has left, unless the process is ending."""
        with contextlib.suppress(_Interrupted):
            self._send(chunks, gain_db)
            self.has_finished = True

    def _send(self, chunks: "queue.Queue[bytes]", gain_db: float) -> None:
        count, empty_s = 0, 0.0
        while data := self._next_chunk(chunks):
            if not count and self._call["setGain"](*self._channel, gain_db):
                raise _Interrupted
            self._write(data, 0)
            status = self._call["readStreamStatus"](
                self._handle, self._stream, ctypes.c_size_t(), ctypes.c_int(), ctypes.c_longlong(), 0
            )
            count += len(data) // CF32.sample_bytes
            # A HackRF also reports the time before its first buffer was full.
            self.underflows += status == UNDERFLOW and count > _QUEUE_S * self._rate_hz
            empty_s = max(empty_s, time.monotonic()) + len(data) / CF32.sample_bytes / self._rate_hz
        # Only full buffers leave a HackRF.
        buffer_samples = max(1, self._call["getStreamMTU"](self._handle, self._stream))
        self._write(bytes(CF32.sample_bytes * (buffer_samples - count % buffer_samples)), END_BURST)
        self._ending.wait(empty_s + _BUFFERS_IN_FLIGHT * buffer_samples / self._rate_hz - time.monotonic())

    def _next_chunk(self, chunks: "queue.Queue[bytes]") -> bytes:
        while not self._ending.is_set():
            with contextlib.suppress(queue.Empty):
                return chunks.get(timeout=POLL_S)
        raise _Interrupted

    def _write(self, data: bytes, flags: int) -> None:
        """A write may take fewer samples than it is given."""
        buffer = ctypes.create_string_buffer(data, len(data))
        done, total, taken_s = 0, len(data) // CF32.sample_bytes, time.monotonic()
        while done < total:
            if self._ending.is_set():
                raise _Interrupted
            buffers = (ctypes.c_void_p * 1)(ctypes.addressof(buffer) + CF32.sample_bytes * done)
            count = self._call["writeStream"](
                self._handle, self._stream, buffers, total - done, ctypes.c_int(flags), 0, _WRITE_WAIT_US
            )
            if count > 0:
                done, taken_s = done + count, time.monotonic()
            elif count not in (0, TIMEOUT, UNDERFLOW) or time.monotonic() > taken_s + _STALL_S:
                raise _Interrupted

    def _choose_port(self, wanted: str) -> None:
        names = [each.decode(errors="replace") for each in self._list("listAntennas", *self._channel)]
        ports = sorted((each for each in names if each != "NONE"), key=lambda each: each != "Auto")
        chosen = [each for each in ports if wanted.lower() in ("", each.lower())]
        if wanted and not chosen:
            raise StationError(
                "{device} has no port {name}. Choose one of: {names}.",
                device=self.name,
                name=wanted[:80],
                names=", ".join(ports) or "-",
            )
        if chosen:
            self._check(self._call["setAntenna"](*self._channel, chosen[0].encode()))
        if len(ports) > 1:
            self.name += f", {chosen[0]}"


def _receive(station: IO[bytes], size: int, chunks: "queue.Queue[bytes]") -> None:
    """The lead is held here, since a PlutoSDR has room for only 8 ms of samples."""
    with contextlib.suppress(OSError):
        while data := station.read(size):
            chunks.put(data)
    chunks.put(b"")


def _supervise(sending: threading.Thread, limit_s: float, ending: Ending) -> str | None:
    """Returns why the transmission must end, or None once `sending` has ended by itself."""
    opened_s = ending.heard_s = time.monotonic()
    calendar_s = time.time()
    while not ending.wait(_CHUNK_S) and time.monotonic() < opened_s + limit_s:
        if not sending.is_alive() and not ending.is_set():
            return None
        # Only the calendar goes on while the computer sleeps.
        before_s, calendar_s = calendar_s, time.time()
        if max(time.monotonic() - ending.heard_s, calendar_s - before_s) > _SILENCE_S:
            return "abandoned"
    return "stopped"


def _serve(
    request: dict[str, Any], station: socket.socket, answer: Callable[..., None], ending: Ending
) -> dict[str, object]:
    options = TransmitOptions(**request["options"])
    # As when the computer shuts down. Only closeStream switches a PlutoSDR off.
    signal.signal(signal.SIGTERM, lambda *_: ending.set())
    with contextlib.ExitStack() as undo:
        device = _Transmitter(request["arguments"], undo, ending)
        rate_hz = device.prepare(options)
        answer(device=device.name, rate_hz=rate_hz)
        # A frozen station stops reading the pipe, and a driver that prints would then block.
        os.dup2(1, 2)
        chunks: queue.Queue[bytes] = queue.Queue(round(_QUEUE_S / _CHUNK_S))
        reading = station.makefile("rb"), CF32.sample_bytes * round(_CHUNK_S * rate_hz), chunks
        threading.Thread(target=_receive, args=reading, daemon=True).start()
        sending = threading.Thread(target=device.send, args=(chunks, options.gain_db), daemon=True)
        sending.start()
        reason = _supervise(sending, request["limit_s"], ending)
        ending.set()
        sending.join(_LAST_WRITE_S)
        has_failed = sending.is_alive() or not (reason or device.has_finished)
        return {"ending": "failed" if has_failed else reason, "underflows": device.underflows}


if __name__ == "__main__":
    stdout = os.dup(1)
    if report := run(_serve):
        os.write(stdout, json.dumps(report).encode())
