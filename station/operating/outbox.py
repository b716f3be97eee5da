"""From a text to a checked request in the transmitter's queue. It takes no lock itself."""

import contextlib
import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace

from station.errors import Phrase, StationError
from station.modes.base import Attachment, Message, Mode, PartsMode
from station.modes.composing import transmission_of
from station.operating.core.events import Notice, Outgoing, Status
from station.operating.engine import Engine
from station.operating.mode import mode_for, settings_to_answer
from station.operating.tx import interlocks
from station.operating.tx.band_plan import segment_warning
from station.operating.tx.transmitter import TransmitRequest, tune_tone
from station.orbit.times import to_datetime
from station.storage.settings.sections import Settings

_log = logging.getLogger(__name__)

_PREVIEW_RATE_HZ = 48_000


@contextlib.contextmanager
def _logging_refusals() -> Iterator[None]:
    try:
        yield
    except StationError as error:
        _log.warning("Refused to send: %s", error)
        raise


class Outbox:
    """It is also the automatons' `Air`."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._ids = itertools.count(1)
        self.budget = interlocks.AutomaticBudget()

    @property
    def settings(self) -> Settings:
        return self._engine.settings

    @property
    def utc_s(self) -> float:
        return self._engine.calendar.now_s()

    @property
    def grid(self) -> str:
        return self._engine.grid

    @property
    def is_clear(self) -> bool:
        engine = self._engine
        low_hz, high_hz = (engine.dial_hz + each for each in engine.mode.band_hz)
        is_taken = any(low < high_hz and low_hz < high for low, high in engine.busy_hz)
        return not (is_taken or engine.transmitter.busy)

    def check(self, needed_s: float = 0.0) -> None:
        engine = self._engine
        self._require_permitted(engine.mode)
        if engine.mode.traits.carries_sums:
            raise StationError("The calculator's mode carries no text. Choose another mode.")
        if deafness := self._why_deaf():
            raise deafness.as_error()
        left_s = engine.sky.pass_left_s(engine.calendar.now_s())
        if left_s is not None and needed_s > left_s and not engine.settings.safety.bench:
            raise StationError(
                "That needs about {needed:.0f} s, and the pass ends in {left:.0f} s. "
                "Use a quicker mode, or wait for the next pass.",
                needed=needed_s,
                left=left_s,
            )

    def air_time_s(self, text: str) -> float:
        request = self.request(text, 1, self._engine.mode, None)
        interlocks.check_length(request.longest_key_down_s, 1, self.settings.safety)
        return request.total_s

    def send_automatic(self, text: str, like: Message | None = None) -> int:
        engine = self._engine
        mode = mode_for(replace(engine.mode_settings, **settings_to_answer(like))) if like else engine.mode
        with _logging_refusals():
            request = self._checked(text, 1, mode, None)
            self.budget.spend(len(request.parts), engine.backend.now_s(), engine.settings.safety)
        return self._add_message(request, reply=False)

    def tell(self, notice: Notice) -> None:
        self._engine.events.append(notice)

    def request(self, text: str, repeats: int, mode: Mode, attachment: Attachment | None) -> TransmitRequest:
        # A mode that the card cannot play is refused elsewhere, in better words.
        rate_hz = self._rate_hz() if mode.band_hz[1] < 0.45 * self._rate_hz() else _PREVIEW_RATE_HZ
        settings = self._engine.settings
        callsign, longest_s = settings.operator.callsign, settings.safety.max_key_down_s - interlocks.KEYING_S
        if isinstance(mode, PartsMode) and attachment is None:
            parts = mode.encode_parts(mode.compose(text, callsign), rate_hz, longest_s)
        else:
            parts = [transmission_of(mode, text, callsign, rate_hz, attachment, self._engine.grid)]
        request, utc = TransmitRequest(parts, mode.band_hz, mode), to_datetime(self._engine.calendar.now_s())
        whole = "".join(each.text for each in parts)
        outgoing = Outgoing(0, utc, mode.name, whole, mode.band_hz[0], request.total_s, repeats)
        return replace(request, outgoing=replace(outgoing, attachment=attachment))

    def add_message(
        self, text: str, repeats: int, mode: Mode, attachment: Attachment | None, reply: bool
    ) -> int:
        """Returns the id of its `Outgoing` events."""
        with _logging_refusals():
            request = self._checked(text, repeats, mode, attachment)
        return self._add_message(request, reply)

    def show_simulated(self, outgoing: Outgoing) -> None:
        """Tells the operator of a message that another, simulated, station has sent."""
        self._engine.events.append(replace(outgoing, id=next(self._ids), simulated=True))

    def add_tune_tone(self) -> None:
        engine = self._engine
        with _logging_refusals():
            if engine.transmitter.busy:
                raise StationError("The station is already sending. Stop it before tuning.")
            self._require_permitted(engine.mode)
        self._add(tune_tone(engine.mode, self._rate_hz(), engine.settings.safety.max_key_down_s))

    def warn_if_too_long(self, status: Status) -> None:
        left_s, needed_s = status.pass_left_s, status.queued_s + interlocks.KEYING_S
        if left_s is not None and needed_s > left_s and not self._engine.settings.safety.bench:
            self._engine.warn(
                Phrase(
                    "Sending will take {needed:.0f} s and outlast the pass, which ends in {left:.0f} s. "
                    "A repeat that cannot be finished will not be sent.",
                    needed=needed_s,
                    left=left_s,
                )
            )

    def _checked(self, text: str, repeats: int, mode: Mode, attachment: Attachment | None) -> TransmitRequest:
        engine = self._engine
        self._require_permitted(mode)
        request = self.request(text, repeats, mode, attachment)
        interlocks.check_length(request.longest_key_down_s, repeats, engine.settings.safety)
        if len(engine.transmitter.queue) >= interlocks.MAX_QUEUED:
            raise StationError(
                "{limit} messages are waiting already. Cancel some.", limit=interlocks.MAX_QUEUED
            )
        if refusal := engine.refusal_of(request, engine.transmitter.wait_s(engine.backend.now_s())):
            raise refusal.as_error()
        return request

    def _add_message(self, request: TransmitRequest, reply: bool) -> int:
        assert request.outgoing
        request.outgoing = replace(request.outgoing, id=next(self._ids), reply=reply)
        self._add(request)
        return request.outgoing.id

    def _why_deaf(self) -> Phrase | None:
        """A station that cannot hear an answer must not go on calling."""
        engine, audio = self._engine, self._engine.devices.audio.held
        if engine.sdr.is_wanted(engine.settings):
            return engine.sdr.state.problem or engine.receiver.problem
        if audio and not audio.state.capturing:
            return audio.state.problem or Phrase("The sound card is not listening. Check its input.")
        return engine.receiver.problem

    def _add(self, request: TransmitRequest) -> None:
        engine, tuning = self._engine, self._engine.devices.tuning
        if (
            tuning
            and not engine.settings.safety.bench
            and (words := segment_warning(tuning, request.band_hz))
        ):
            engine.warn(words)
        engine.transmitter.add(request)

    def _require_permitted(self, mode: Mode) -> None:
        if refusal := self._engine.refusal(mode, mode.band_hz):
            raise refusal.as_error()

    def _rate_hz(self) -> int:
        audio = self._engine.devices.audio.held
        return audio.rate_hz if audio else _PREVIEW_RATE_HZ
