"""Where the station stands, and the ways people write it."""

import re
import unicodedata
from dataclasses import dataclass

import maidenhead

from station.errors import StationError

_GRID = re.compile(r"[A-R]{2}[0-9]{2}(?:[A-X]{2}(?:[0-9]{2}(?:[A-X]{2})?)?)?")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NEXT = r"(?: *[,;] *| +)"
_POSITION = re.compile(
    rf"([-+]?{_NUMBER}) ?°? ?([NS]?){_NEXT}([-+]?{_NUMBER}) ?°? ?([EW]?)(?:{_NEXT}([-+]?{_NUMBER}) ?M?)?"
)


@dataclass(frozen=True)
class Location:
    """On the WGS84 ellipsoid; north and east are positive."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 180):
            raise StationError(
                "{latitude:g},{longitude:g} is not on Earth. Give the latitude (-90 to 90) first, "
                "then the longitude (-180 to 180).",
                latitude=self.latitude_deg,
                longitude=self.longitude_deg,
            )
        if not -500 <= self.altitude_m <= 20_000:
            raise StationError(
                "A height of {metres:g} m is out of range. Give metres, from -500 to 20000.",
                metres=self.altitude_m,
            )

    @property
    def grid(self) -> str:
        """The six-character Maidenhead locator."""
        # The library rounds to a second of arc, and would wrap round at the pole and the date line.
        return str(maidenhead.to_maiden(min(self.latitude_deg, 89.999), min(self.longitude_deg, 179.999)))


def parse_location(typed: str) -> Location:
    """`LAT,LON[,METRES]` in decimal degrees, or a grid square, which stands for its centre."""
    text = unicodedata.normalize("NFKC", typed[:200]).upper().translate(str.maketrans("。、−–", ".,--"))
    text = " ".join(text.split()).strip("() ")
    if _GRID.fullmatch(text):
        return Location(*maidenhead.to_location(text, center=True))
    match = _POSITION.fullmatch(text)
    # "40,5 116" has a decimal comma, and "-33S" says south twice: neither has one meaning.
    if not match or re.search(r"\d,\d.*\d[ ;]+[-+]?\d|\d[ ;]+[-+]?\d+,\d|-[0-9.]+ ?°? ?[NSEW]", text):
        raise StationError(
            "{typed!r} is not a position. Write a grid square such as OM89, "
            "or LAT,LON[,METRES] with decimal points, such as 40.0,116.326,50.",
            typed=typed[:60],
        )
    latitude, north_south, longitude, east_west, metres = match.groups()
    return Location(
        -float(latitude) if north_south == "S" else float(latitude),
        -float(longitude) if east_west == "W" else float(longitude),
        float(metres or 0),
    )
