"""A live receiver: drained by its own thread, corrected to the exact centre and rate, and reopened."""

import dataclasses
import logging
import threading
import time
from collections import deque

import numpy as np

from station.devices.audio.stream import Captured
from station.devices.sdr.drivers import rtl_tcp
from station.devices.sdr.drivers.connection import STALL_S, Connection, Driver, receive
from station.devices.sdr.drivers.soapy import Soapy, soapy_arguments
from station.devices.sdr.options import SdrOptions
from station.devices.sdr.sample_clock import SampleClock
from station.devices.sdr.stream import SdrState
from station.dsp.iq_resampler import IqResampler
from station.dsp.mixer import IqMixer
from station.dsp.types import Iq
from station.errors import Phrase, StationError

_log = logging.getLogger(__name__)

_RATE_RANGE_HZ = (32_000, 10_000_000)
_RETRY_S = 1.0
_CLOSE_S = 4.0
_RECEIVE_BYTES = 1 << 20
_QUEUE_S = 10.0
_MAX_QUEUED_SAMPLES = 20_000_000
# One ppm of the rate moves a signal 100 kHz from the centre by a tenth of a hertz.
_NEGLIGIBLE_RATE_ERROR = 1e-6
_WRONG_RATE_ERROR = 0.03


def open_sdr(address: str, centre_hz: float, options: SdrOptions | None = None) -> "LiveSdr":
    """Returns at once. Only bad settings raise StationError: other trouble shows in `state.problem`."""
    options = options or SdrOptions()
    check_rate(address, options.rate_hz)
    if not 0 < centre_hz < 1e11:
        raise StationError("The centre must be a frequency in hertz, such as 435640000.")
    if not (abs(options.ppm) <= 400 and -20 <= (options.gain_db or 0) <= 120):
        raise StationError("The SDR's gain must be from -20 to 120 dB, and its correction within 400 ppm.")
    if place := _rtl_tcp_place(address):
        return LiveSdr(rtl_tcp.RtlTcp(*place, centre_hz, options), centre_hz, options)
    return LiveSdr(Soapy(soapy_arguments(address) or "", centre_hz, options), centre_hz, options)


def check_address(address: str) -> None:
    if not (_rtl_tcp_place(address) or _scheme(address) == "soapy") or len(address) > 500:
        raise StationError(
            "{address!r} is not an SDR's address. Write rtl_tcp://127.0.0.1:1234 or soapy:driver=rtlsdr.",
            address=address[:80],
        )


def check_rate(address: str, rate_hz: float) -> None:
    check_address(address)
    if _rtl_tcp_place(address):
        rtl_tcp.check_rate(rate_hz)
    elif not _RATE_RANGE_HZ[0] <= rate_hz <= _RATE_RANGE_HZ[1]:
        raise StationError("The SDR's sample rate must be from 32,000 to 10,000,000 Hz.")


def _scheme(address: str) -> str:
    return address.partition(":")[0].strip().lower()


def _rtl_tcp_place(address: str) -> tuple[str, int] | None:
    known = _scheme(address) in ("rtl_tcp", "rtl-tcp", "rtltcp")
    return rtl_tcp.host_and_port(address.strip()) if known else None


class LiveSdr:
    """An `Sdr`. If the reader falls ten seconds behind, the oldest samples are dropped and counted."""

    def __init__(self, driver: Driver, centre_hz: float, options: SdrOptions) -> None:
        self.rate_hz, self.centre_hz = options.rate_hz, centre_hz
        self.connection: Connection | None = None
        """The latest, which tells what the device is and what it took."""
        self.measured_rate_hz: float | None = None
        """Against this computer's clock, once samples have come for a few seconds."""
        self._driver, self._swap = driver, options.swap
        self._clock = SampleClock(self.rate_hz)
        self._queue: deque[Captured] = deque()
        self._queued = self._dropped = 0
        self._status: tuple[bool, Phrase | None] = (False, None)
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sdr", daemon=True)
        self._thread.start()

    @property
    def state(self) -> SdrState:
        capturing, problem = self._status
        return SdrState(capturing, self._clock.lost_samples + self._dropped, problem)

    def read(self, timeout_s: float) -> Captured | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._closing.is_set(), timeout_s)
            if not self._queue:
                return None
            self._queued -= len(self._queue[0].samples)
            return self._queue.popleft()

    def close(self) -> None:
        self._closing.set()
        with self._changed:
            self._changed.notify_all()
        self._thread.join(_CLOSE_S)

    def _run(self) -> None:
        while True:
            try:
                self.connection = self._driver.connect(self._closing, self._report)
                self._report(self._drain(self.connection))
            except StationError as error:
                self._report(error.phrase)
            except Exception as error:
                # Were this thread to die, the station would be deaf without a word.
                _log.exception("The SDR's thread failed")
                self._report(Phrase("The SDR failed: {cause}. It will be opened again.", cause=error))
            self._put(self._clock.interrupt())
            self._driver.disconnect()
            if self._closing.wait(_RETRY_S):
                return

    def _report(self, problem: Phrase) -> None:
        self._set_status(False, None if self._closing.is_set() else problem)

    def _set_status(self, capturing: bool, problem: Phrase | None) -> None:
        was_capturing, before = self._status
        if problem and str(problem) != str(before):
            _log.warning("SDR: %s", problem)
        elif capturing and not problem and (before or not was_capturing):
            _log.info("SDR: %s gives samples", self.connection and self.connection.device)
        self._status = (capturing, problem)

    def _drain(self, connection: Connection) -> Phrase:
        """Until the samples stop; gives the reason."""
        correction = _Correction(connection, self.centre_hz, self.rate_hz)
        width, rest = connection.sample_format.sample_bytes, connection.first_bytes
        problem, measured_s = None, time.monotonic()
        while data := receive(connection.stream, _RECEIVE_BYTES, STALL_S, self._closing):
            now_s, data = time.monotonic(), rest + data
            rest = data[len(data) - len(data) % width :]
            samples = connection.sample_format.decode(data, self._swap)
            if connection.sample_format.kind == "f" and len(marks := np.flatnonzero(~np.isfinite(samples))):
                self._put(self._clock.feed(correction.apply(samples[: marks[0]]), now_s))
                self._put(self._clock.interrupt())
                samples = samples[marks[-1] + 1 :]
            if len(samples := correction.apply(samples)):
                self._put(self._clock.feed(samples, now_s))
            if now_s - measured_s > 0.5:
                problem, measured_s = self._rate_problem(connection, now_s), now_s
            self._set_status(True, problem)
        return self._driver.stalled() if data is None else self._driver.ended()

    def _rate_problem(self, connection: Connection, now_s: float) -> Phrase | None:
        """One loss or delay upsets one span or two. A wrong rate upsets all three in the same direction."""
        spans = [
            self._clock.measured_rate_hz(now_s - ago_s - 1.3, now_s - ago_s) for ago_s in (0.1, 1.4, 2.7)
        ]
        errors = [each / self.rate_hz - 1 for each in spans if each is not None]
        if len(errors) < len(spans):
            return None
        self.measured_rate_hz = self._clock.measured_rate_hz(now_s - 4.0, now_s - 0.1)
        if min(errors) < _WRONG_RATE_ERROR and max(errors) > -_WRONG_RATE_ERROR:
            return None
        # The same words each time, unless the rate has really changed: a new problem is a new notice.
        measured_hz, last = self.measured_rate_hz or 0.0, self._status[1]
        stated_hz = last.values.get("measured_hz") if last else None
        if isinstance(stated_hz, float) and abs(stated_hz - measured_hz) < 0.1 * measured_hz:
            return last
        return Phrase(
            "{device} delivers about {measured_hz:,.0f} samples a second, and not {rate_hz:,.0f}."
            " Set the SDR's sample rate to the server's own, or use a faster network.",
            device=connection.device,
            measured_hz=float(f"{measured_hz:.3g}"),
            rate_hz=self.rate_hz,
        )

    def _put(self, blocks: list[Captured]) -> None:
        if not blocks:
            return
        with self._changed:
            self._queue += blocks
            self._queued += sum(len(each.samples) for each in blocks)
            while self._queued > min(_QUEUE_S * self.rate_hz, _MAX_QUEUED_SAMPLES):
                count = len(self._queue.popleft().samples)
                self._queued -= count
                self._dropped += count
                self._queue[0] = dataclasses.replace(self._queue[0], after_gap=True)
            self._changed.notify_all()


class _Correction:
    """From the centre and rate that the device really has to those that were asked for."""

    def __init__(self, connection: Connection, centre_hz: float, rate_hz: float) -> None:
        self._mixer = IqMixer(connection.centre_hz - centre_hz, connection.rate_hz)
        is_off = abs(connection.rate_hz / rate_hz - 1) > _NEGLIGIBLE_RATE_ERROR
        self._resampler = IqResampler(connection.rate_hz if is_off else rate_hz, rate_hz)

    def apply(self, samples: Iq) -> Iq:
        return self._resampler.feed(self._mixer.mix(samples))
