"""Opening a station for the window. These block, and import what is heavy, so they run in the background."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from station.errors import Phrase, StationError
from station.storage.settings.file import load_settings, save_settings
from station.storage.settings.sections import Settings, WindowSettings

if TYPE_CHECKING:
    from station.operating.station import Station


@dataclass(frozen=True)
class Opened:
    station: "Station"
    """Not yet started."""
    recording: Path | None = None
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


def _with_looks(settings: Settings, looks: WindowSettings) -> Settings:
    """Language and theme follow the operator from one station to the next."""
    return replace(settings, window=replace(settings.window, language=looks.language, theme=looks.theme))


def remember_looks(looks: WindowSettings) -> None:
    """For the demo and recordings, whose other settings are not kept."""
    save_settings(_with_looks(load_settings(), looks))


def open_live(looks: WindowSettings) -> Opened:
    from station.operating.backends.live import live_station

    settings, trouble = stored_settings()
    usual = Settings()
    is_set_up = any(
        getattr(settings, each) != getattr(usual, each) for each in ("operator", "audio", "radio", "sdr")
    )
    station = live_station(_with_looks(settings, looks), remember=trouble is None)
    return Opened(station, first_run=not is_set_up and trouble is None, trouble=trouble)


def open_demo(looks: WindowSettings, sdr: bool = False) -> Opened:
    from station.sim.demo import demo_station
    from station.sim.sdr_demo import sdr_demo_station

    ours = _with_looks(stored_settings()[0], looks)
    station = (sdr_demo_station if sdr else demo_station)(ours.operator.callsign)
    monitored = replace(station.settings.sdr, monitor_device=ours.sdr.monitor_device)
    station.apply(replace(station.settings, window=ours.window, sdr=monitored))
    return Opened(station)


def open_recording(path: Path, settings: Settings) -> Opened:
    from station.operating.backends.replay import replay_station

    return Opened(replay_station(path, settings), recording=path)
