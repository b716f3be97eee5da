"""The options that say which satellite, from where, and when."""

import functools
import time
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.cli.output import warn
from station.errors import StationError

if TYPE_CHECKING:
    from station.operating.tracking.sky import Sky
    from station.orbit.location import Location
    from station.storage.settings.sections import Settings


@dataclass(frozen=True)
class SkyOptions:
    elements: Path | None = None
    sat: str | None = None
    at: str | None = None
    start: str | None = None

    @property
    def given(self) -> bool:
        return any(each is not None for each in astuple(self))

    def start_s(self) -> float:
        from station.orbit.times import parse_time

        return time.time() if self.start in (None, "now") else parse_time(str(self.start))

    def resolve(self, settings: "Settings", start_s: float) -> "Sky":
        """Prints the warnings about damaged or old elements."""
        from station.operating.tracking.sky import resolve_sky

        sky = resolve_sky(
            settings, start_s, satellite=self.sat, location=self.at, elements_file=self.elements
        )
        for warning in sky.warnings:
            warn(warning)
        self.location(settings)
        return sky

    def location(self, settings: "Settings") -> "Location":
        """Prints the warning about a longitude that may have come first."""
        from station.orbit.location import read_location

        if not (place := self.at or settings.operator.location):
            raise StationError(
                "The station's position is not set. Give --at with a grid square or LAT,LON, "
                "or set it in the settings."
            )
        typed = read_location(place)
        if typed.warning:
            warn(typed.warning)
        return typed.location


def sky_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the four options, and hands them to the command as one argument, `sky`."""

    @click.option(
        "--elements",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A file of elements, instead of the stored elements.",
    )
    @click.option("--sat", metavar="NAME|NUMBER", help="The satellite.")
    @click.option("--at", metavar="LAT,LON[,METRES]|GRID", help="The station's position.")
    @click.option("--start", metavar="ISO", help="A time other than now, in UTC: 2017-12-10T00:03:50Z.")
    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> None:
        sky = SkyOptions(*(options.pop(name) for name in ("elements", "sat", "at", "start")))
        command(*arguments, sky=sky, **options)

    return gathered
