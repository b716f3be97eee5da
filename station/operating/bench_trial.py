"""One message through the real bench, and the report that any bench trial ends in."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from station.bench.board import Board
from station.errors import Phrase
from station.modes.base import Message
from station.modes.scoring import edit_distance
from station.operating.bench_oscillator import Oscillator, OscillatorThread
from station.operating.events import Event, Outgoing, Received, SendState
from station.operating.station import Station
from station.orbit.geometry import SkyPath

TEXT = "男生节快乐"

_TAIL_S = 2.0


@dataclass(frozen=True)
class BenchReport:
    sent: str
    heard: str
    characters_wrong: int
    offset_hz: float | None
    """How far above its channel the message came back; None if it did not."""
    snr_db: float | None

    @property
    def came_back(self) -> bool:
        return self.offset_hz is not None

    @property
    def words(self) -> Phrase:
        if not self.came_back:
            return Phrase(
                "The LO is locked, but the message did not come back. Check the mixer's cables and the sound "
                "levels. A crystal 3 ppm off moves the signal out of earshot: measure the LO, and correct "
                "the bench's reference in the same proportion."
            )
        return Phrase(
            "Locked. Heard “{heard}” at {snr:+z.0f} dB, offset {offset:+z.1f} Hz: "
            "{wrong} of {count} characters wrong.",
            heard=self.heard,
            snr=self.snr_db,
            offset=self.offset_hz,
            wrong=self.characters_wrong,
            count=len(self.sent),
        )


def report_on(outgoing: Outgoing, others: Iterable[Message]) -> BenchReport:
    """Nobody else is on the bench, so a reading too poor to count as our echo is still ours."""
    if outgoing.state is not SendState.SENT:
        reason = outgoing.reason or Phrase("The test was stopped before its message ended.")
        raise reason.as_error()

    def wrong(text: str) -> int:
        # The reader gives full-width letters back as ASCII.
        return edit_distance(*(unicodedata.normalize("NFKC", each) for each in (outgoing.text, text)))

    readings = [each for each in (outgoing.echo, *others) if each and each.characters]
    best = min(readings, key=lambda each: wrong(each.text), default=None)
    if best is None:
        return BenchReport(outgoing.text, "", len(outgoing.text), None, None)
    return BenchReport(
        outgoing.text, best.text, wrong(best.text), best.tone_hz - outgoing.tone_hz, best.snr_db
    )


def live_trial(station: Station, board: Board, text: str, path: SkyPath | None = None) -> BenchReport:
    """Runs and closes a station whose satellite is the bench. It keys only while the LO is locked."""
    events: list[Event] = []
    utc_s = station.world.calendar_s
    with station:
        oscillator = Oscillator(board, station.settings.bench, path, utc_s())
        with OscillatorThread(oscillator, utc_s, station.stop) as lo:

            def advance() -> None:
                station.advance(0)
                lo.check()
                events.extend(each for each in station.events() if isinstance(each, Outgoing | Received))

            advance()
            while station.status.starting:
                advance()
            station.send(text)
            while station.sending:
                advance()
            for _ in range(round(_TAIL_S / station.world.tick_s)):
                advance()
    events += station.events()
    readings = {event.id: event.message for event in events if isinstance(event, Received)}
    return report_on([event for event in events if isinstance(event, Outgoing)][-1], readings.values())
