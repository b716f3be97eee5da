"""Running a reception to its end, in the player or in the terminal, and saying what came."""

import contextlib
import signal
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

from station.cli.output import print_record, warn
from station.errors import StationError

if TYPE_CHECKING:
    from station.sim.tv_demo import NoisyChannel
    from station.tv.reception import TvReception


def run_in_player(
    reception: "TvReception", channel: "NoisyChannel | None", speaker: str | None, close_at_end: bool
) -> None:
    from station.ui.launch import has_display, require_window

    if not has_display():
        raise StationError(
            "There is no display for the player. Record instead, with -o FILE.mkv and no --play."
        )
    require_window()
    from station.ui.opening import stored_settings
    from station.ui.tv.window import run_player

    run_player(stored_settings()[0], speaker, reception, channel, close_at_end)


def run_in_terminal(reception: "TvReception") -> None:
    say = saying_once()

    def say_what_is_new() -> None:
        tally = reception.receiver.tally if reception.receiver else None
        heard = [f"Receiving {tally.callsign}, profile {tally.profile}."] if tally and tally.callsign else []
        say([*heard, *reception.problems])

    with stopping_on_signals(reception.stop):
        reception.run(after_block=say_what_is_new)
    say_what_is_new()


def saying_once() -> Callable[[Iterable[object]], None]:
    """Returns a function that prints those warnings that it has not printed before."""
    said: set[str] = set()

    def say(warnings: Iterable[object]) -> None:
        for words in map(str, warnings):
            if words not in said:
                said.add(words)
                warn(words)

    return say


@contextlib.contextmanager
def stopping_on_signals(end: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C ends the work properly. A second one interrupts, as for a pipe that hangs."""

    def stop(*_: object) -> None:
        end()
        for number in before:
            signal.signal(number, signal.default_int_handler)

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def print_summary(reception: "TvReception", as_json: bool) -> None:
    receiver, recorder = reception.receiver, reception.recorder
    if receiver is None:
        return
    tally, timeline = receiver.tally, receiver.timeline
    file = str(recorder.path) if recorder and recorder.has_written else None
    record = {
        **asdict(tally),
        "file": file,
        "offset_hz": round(receiver.offset_hz),
        "pictures": timeline.pictures - timeline.pictures_lost,
        "pictures_lost": timeline.pictures_lost,
        "duration_s": timeline.duration_s,
        "sound_lost_s": timeline.sound_lost_s,
    }
    if not tally.frames:
        warn("No television signal was found. Check the frequency, and the sample rate and format.")
    text = (
        f"{tally.callsign or 'no callsign'}: {tally.frames:,} good frames, {tally.frames_lost:,} lost, "
        f"{tally.frames_repaired:,} repaired; {timeline.duration_s:.1f} s of sound and picture"
    )
    print_record(record, f"{text}, in {file}" if file else text, as_json)
