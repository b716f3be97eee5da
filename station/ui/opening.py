"""Opening a station for the window. These block, and import what is heavy, so they run in the background."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from station.errors import Phrase, StationError
from station.operating.settings import Settings, WindowSettings
from station.operating.settings_file import load_settings, settings_path

if TYPE_CHECKING:
    from station.operating.station import Station


@dataclass(frozen=True)
class Opened:
    station: "Station"
    """Not yet started."""
    name: str = ""
    first_run: bool = False
    trouble: Phrase | None = None


def stored_settings() -> tuple[Settings, Phrase | None]:
    """A faulty file is kept as it is; the defaults stand in, and the second value says why."""
    try:
        return load_settings(), None
    except StationError as error:
        return Settings(), Phrase(
            "{cause} Mend it and start again; until then defaults are in use and nothing is saved.",
            cause=error.phrase,
        )


def _with_looks(station: "Station", looks: WindowSettings) -> "Station":
    """Language and theme follow the operator from one station to the next."""
    window = replace(station.settings.window, language=looks.language, theme=looks.theme)
    station.apply(replace(station.settings, window=window))
    return station


def open_live(looks: WindowSettings) -> Opened:
    from station.operating.live import live_station

    settings, trouble = stored_settings()
    first_run = not settings_path().exists()
    station = live_station(settings, remember=trouble is None)
    return Opened(_with_looks(station, looks), first_run=first_run, trouble=trouble)


def open_demo(looks: WindowSettings) -> Opened:
    from station.sim.demo import demo_station

    return Opened(_with_looks(demo_station(stored_settings()[0].operator.callsign), looks))


def open_recording(path: Path, settings: Settings) -> Opened:
    from station.operating.replay import replay_station

    return Opened(replay_station(path, settings), name=path.name)
