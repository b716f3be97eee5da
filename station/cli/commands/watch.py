"""`cp16 watch`: follow one pass after another, unattended."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli import live
from station.cli.commands.listen import check_receiver, with_safe_monitor
from station.cli.mode_options import decoding_options
from station.cli.output import MessagePrinter, json_option, print_record, warn
from station.cli.sdr_options import receiver_options, with_sdr_choices
from station.cli.sky import SkyOptions
from station.errors import StationError
from station.modes.registry import ALL_MODES, modes_meant_by

if TYPE_CHECKING:
    from station.operating.backends.live import LiveBackend
    from station.operating.core.events import Event
    from station.operating.station import Station
    from station.operating.watch.report import PassEnded
    from station.storage.settings.sections import Settings

_PATH = click.Path(path_type=Path)
_POLL_S = 0.05


@click.command("watch")
@click.option(
    "--sat",
    "satellites",
    metavar="NAME|NUMBER",
    multiple=True,
    help="A satellite; the first has priority. [default: from the settings, or all that work]",
)
@click.option(
    "--elements", type=_PATH, metavar="FILE", help="A file of elements, instead of the stored ones."
)
@click.option("--at", metavar="LAT,LON[,METRES]|GRID", help="The station's position.")
@click.option("--start", metavar="ISO", help="A time other than now, in UTC: 2017-12-10T00:03:50Z.")
@click.option(
    "--min-elevation", "minimum_elevation_deg", type=float, metavar="DEG", help="Leave out lower passes."
)
@click.option("--record", "folder", type=_PATH, metavar="FOLDER", help="Record each pass from rise to set.")
@click.option(
    "--limit",
    "limit_mb",
    type=live.FiniteRange(0, 1e7, min_open=True),
    metavar="MB",
    help="Beyond this, the watch deletes its own oldest recordings. [default: 5000]",
)
@click.option(
    "--refresh-elements/--keep-elements", "refreshes", default=None, help="Download when they are old."
)
@click.option("--url", metavar="URL", help="Another source of elements than CelesTrak's amateur group.")
@live.duration_option
@live.input_option
@receiver_options
@live.radio_options
@live.passband_options
@decoding_options
@json_option
def command(
    satellites: tuple[str, ...],
    elements: Path | None,
    at: str | None,
    start: str | None,
    folder: Path | None,
    limit_mb: float | None,
    refreshes: bool | None,
    url: str | None,
    duration_s: float,
    as_json: bool,
    **choices: Any,
) -> None:
    """Follow one pass after another, and listen in every mode. It never keys.

    Each pass is reported when it ends. Messages go to the log, and the window lists the passes.
    """
    from station.operating.backends.live import LiveBackend, live_station
    from station.operating.watch.watch import WatchOptions
    from station.storage.celestrak import URL

    if elements and refreshes:
        raise click.UsageError("--refresh-elements renews the stored elements, so leave out --elements.")
    sky, mode = SkyOptions(elements, None, at, start), choices["name"] or ALL_MODES
    given = {**with_safe_monitor(with_sdr_choices(choices)), "location": at, "receive_only": True}
    settings = live.settings_with({**given, "name": None if mode == ALL_MODES else mode})
    sky.location(settings)
    start_s = None if start in (None, "now") else sky.start_s()
    backend = LiveBackend(plays=False, start_s=start_s, terrestrial=False, elements_file=elements)
    names, settings = _prepared(satellites, settings, backend, choices["passband_offset_hz"])
    refreshes = settings.watch.refresh_elements and not elements if refreshes is None else refreshes
    options = WatchOptions(
        names, folder, limit_mb or settings.watch.limit_mb, (url or URL) if refreshes else None
    )
    heard = modes_meant_by(mode)
    with (
        live.ending_on_signals(),
        live_station(settings, False, backend=backend, heard_modes=heard) as station,
    ):
        reporter = _Reporter(station, as_json)
        follower = live.Follower(station, reporter.show)
        with contextlib.suppress(KeyboardInterrupt):
            station.start()
            while station.status.starting:
                time.sleep(_POLL_S)
            check_receiver(station, reads_all=mode == ALL_MODES)
            station.begin_watch(options)
            follower.follow(reporter.tell_state, duration_s)
    follower.collect()


def _prepared(
    typed: tuple[str, ...], settings: "Settings", backend: "LiveBackend", offset_hz: float | None
) -> tuple[tuple[str, ...], "Settings"]:
    """Returns the satellites to watch, and the settings for the first to rise."""
    from station.operating.tracking.sky import tuning_for
    from station.operating.watch.plan import make_plan, usual_satellites
    from station.operating.watch_mode import for_sdr
    from station.orbit.element_files import read_elements
    from station.storage.element_store import stored_elements
    from station.storage.satellite_store import load_catalogue

    catalogue, file, tracking = load_catalogue(), backend.elements_file, settings.tracking
    sets = read_elements(file).sets if file else stored_elements().values()
    names = typed or settings.watch.satellites or usual_satellites(catalogue, sets, tracking.satellite)
    plan = make_plan(backend, settings, names, backend.calendar_s())
    if plan.left_out and (typed or not plan.transponders):
        raise plan.left_out[0][1].as_error()
    if not plan.transponders:
        raise StationError(
            "There are no elements for any working satellite. Run `cp16 elements update`, "
            "or import a file with `cp16 elements import`."
        )
    if own := catalogue.find(tracking.satellite):
        settings = replace(settings, tracking=replace(tracking, satellite=own.name))
    if offset_hz is not None:
        offsets_hz = {each.name: offset_hz for each in plan.transponders}
        settings = replace(settings, passband_offsets_hz=offsets_hz)
    for each in plan.transponders:
        tuning_for(each, settings.with_satellite(each.name))  # Refuses an offset outside the passband.
    rising = plan.stints[0].satellite if plan.stints else ""
    first = next((each for each in plan.transponders if each.name == rising), plan.transponders[0])
    settings = settings.with_satellite(first.name)
    return tuple(names), for_sdr(settings, tuning_for(first, settings), rests=False)


class _Reporter:
    """With `--json`, stdout has only the passes."""

    def __init__(self, station: "Station", as_json: bool) -> None:
        self._station, self._as_json = station, as_json
        self._printer = MessagePrinter(False, None)
        self._state = ""

    def tell_state(self) -> bool:
        if (watch := self._station.status.watch) and str(watch.words) != self._state:
            self._state = str(watch.words)
            warn(self._state)
        return True

    def show(self, event: "Event") -> None:
        from station.operating.core.events import Notice, Received
        from station.operating.watch.report import PassEnded

        if isinstance(event, PassEnded):
            _print_pass(event, self._as_json)
        elif isinstance(event, Notice):
            warn(event.words)
        elif isinstance(event, Received) and not self._as_json:
            self._printer.show(replace(event.message, attachment=None))


def _print_pass(ended: "PassEnded", as_json: bool) -> None:
    from station.operating.watch.report import words_on
    from station.orbit.times import format_time

    each = ended.record
    record = {
        "satellite": each.satellite,
        "aos": None if each.aos_s is None else format_time(each.aos_s),
        "los": None if each.los_s is None else format_time(each.los_s),
        "max_elevation_deg": round(each.max_elevation_deg, 2),
        "start": format_time(each.start_s),
        "end": format_time(each.end_s),
        "messages": ended.message_count,
        "stations": list(ended.callsigns),
        "recording": each.recording or None,
        "missed": [
            {"cause": gap.cause.value, "start": format_time(gap.start_s), "end": format_time(gap.end_s)}
            for gap in each.missed
        ],
    }
    lines = [
        f"{each.satellite}  {record['start']} to {format_time(each.end_s)[11:]}  "
        f"el {each.max_elevation_deg:.0f}  messages: {ended.message_count}  {' '.join(ended.callsigns)}",
        *(f"  {words_on(gap)}" for gap in each.missed),
        *([f"  {each.recording}"] if each.recording else []),
    ]
    print_record(record, "\n".join(map(str.rstrip, lines)), as_json)
