"""Where the station stands, and the ways people write it."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import maidenhead

from station.errors import Phrase, StationError

_MAX_CHARACTERS = 200
_FOOT_M = 0.3048
_EARTH_RADIUS_KM = 6371.0
_INHABITED_DEG = (-56.0, 71.5)
"""The latitudes of Cape Horn and the North Cape. Beyond them, a longitude is the likelier meaning."""

_SYMBOLS = str.maketrans("。、−–—－º˚′’‘´`″“”", ".,----°°'''''\"\"\"", "\u200b\u200e\u200f\ufeff")
# In order: each word becomes the one mark that the patterns below know.
_WORDS = {
    r"^(?:GEO|QTH|位置|坐标|座標|经纬度|經緯度) ?:?|[()\[\]【】]": " ",
    r"北[纬緯]?|NORTH": "N",
    r"南[纬緯]?|SOUTH": "S",
    r"[东東][经經]?|EAST": "E",
    r"西[经經]?|WEST": "W",
    r"(?:[纬緯]度|LAT(?:ITUDE)?\.?) ?[:=]?": " Y",
    r"(?:[经經]度|LNG|LON(?:GITUDE|G)?\.?) ?[:=]?": " X",
    r"(?:海拔(?:高度)?|高度|高程|ALT(?:ITUDE)?|ELEV(?:ATION)?|HEIGHT) ?[:=]?": " H",
    r"米|公尺|MET(?:RE|ER)S?": "M",
    r"度|DEG(?:REES?)?|(?<=\d)[O*]": "°",
    r"秒|''|SEC(?:ONDS?)?": '"',
    r"分|MIN(?:UTES?)?": "'",
    r"(?<=[NSEW]) ?:| +": " ",
}

_GRID = re.compile(r"[A-R]{2}[0-9]{2}(?:[A-X]{2}(?:[0-9]{2}(?:[A-X]{2})?)?)?")
_NUMBER = r"(?:[0-9]+\.?[0-9]*+|\.[0-9]++)"
_WHOLE = r"[0-9]{1,3}+"
_NEXT = r"(?: ?[,;/] ?| )"
_MARKED = rf"""{_NUMBER} ?°(?: ?{_NUMBER}(?: ?'(?: ?{_NUMBER} ?"|{_NUMBER})?)?)?"""


def _pattern(angle: str, between: str = rf"(?:{_NEXT}|(?<=[NSEW])|(?=[NSEW]))") -> re.Pattern[str]:
    """Two angles, each with a hemisphere before it or after it, and perhaps a height."""
    first, second = (
        rf"(?P<axis{n}>[XY])? ?(?P<before{n}>[NSEW])? ?(?P<angle{n}>[-+]?(?:{angle}))"
        rf"(?(before{n})|(?:[ ,]?(?P<after{n}>[NSEW]))?)"
        for n in (1, 2)
    )
    height = rf"(?:{_NEXT}H? ?(?P<height>[-+]?{_NUMBER}) ?(?P<unit>M|FT|FEET)?)?"
    return re.compile(first + between + second + height)


# Numbers that only spaces set apart are minutes and seconds only if something else divides the two angles.
_DIVIDED = r"(?: ?[,;/] ?|(?<=[NSEW]) ?| ?(?=[NSEWXY]))"
_PATTERNS = (
    _pattern(rf"{_NUMBER}(?: ?°)?"),
    _pattern(rf"{_MARKED}|{_WHOLE}(?::{_NUMBER}){{1,2}}"),
    _pattern(rf"{_WHOLE}[ -]{_NUMBER}", _DIVIDED),
    _pattern(rf"{_WHOLE}[ -]{_WHOLE}[ -]{_NUMBER}", _DIVIDED),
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

    def distance_km(self, other: "Location") -> float:
        """Returns the length of the great circle on a round Earth, which is right to 0.6%."""
        here, there = math.radians(self.latitude_deg), math.radians(other.latitude_deg)
        apart = math.radians(other.longitude_deg - self.longitude_deg)
        haversine = (
            math.sin((there - here) / 2) ** 2 + math.cos(here) * math.cos(there) * math.sin(apart / 2) ** 2
        )
        return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1)))


@dataclass(frozen=True)
class TypedLocation:
    location: Location
    warning: Phrase | None = None
    """Set where the longitude may have come first."""

    @property
    def understood(self) -> Phrase:
        """The position in one fixed form, for the operator to check."""
        place = self.location
        north, east = abs(place.latitude_deg), abs(place.longitude_deg)
        return Phrase(
            "{latitude}, {longitude}, height {metres:.0f} m, in square {grid}",
            latitude=Phrase("{degrees:.4f}° south", degrees=north)
            if place.latitude_deg < 0
            else Phrase("{degrees:.4f}° north", degrees=north),
            longitude=Phrase("{degrees:.4f}° west", degrees=east)
            if place.longitude_deg < 0
            else Phrase("{degrees:.4f}° east", degrees=east),
            metres=place.altitude_m,
            grid=place.grid,
        )


@lru_cache(maxsize=1024)
def location_of_grid(grid: str) -> Location | None:
    """Returns a square's centre, or None for other text. Of several, as in JO40/JO41, the first counts."""
    square = grid.partition("/")[0].upper()
    return Location(*maidenhead.to_location(square, center=True)) if _GRID.fullmatch(square) else None


def parse_location(typed: str) -> Location:
    return read_location(typed).location


def read_location(typed: str) -> TypedLocation:
    """Latitude, longitude and perhaps a height; or a grid square, which stands for its centre."""
    text = _plain(typed[:_MAX_CHARACTERS])
    if "/" not in text and (centre := location_of_grid(text.replace(" ", "").strip("()"))):
        return TypedLocation(centre)
    text = _with_marks(text)
    match = next(filter(None, (each.fullmatch(text) for each in _PATTERNS)), None)
    try:
        # "40,5 116" may have a decimal comma or a height.
        if not match or re.fullmatch(r"[-+]?\d+,\d+[ ;]+[-+]?\d+|[-+]?\d+[ ;]+[-+]?\d+,\d+", text):
            raise ValueError(text)
        return _from_match(match)
    except ValueError as error:
        raise StationError(
            "{typed!r} is not a position. Write a grid square such as OM89, or latitude and longitude "
            "such as 40.1,116.2 or 40°06'N 116°12'E. A height in metres may follow.",
            typed=typed[:60],
        ) from error


def _plain(typed: str) -> str:
    # The symbols go first, because NFKC would turn º into a letter.
    return " ".join(unicodedata.normalize("NFKC", typed.translate(_SYMBOLS)).split())


def _with_marks(text: str) -> str:
    # Before the capitals, while s for seconds still differs from S for south.
    text = re.sub(r"(?<=\d)d ?([\d.]+)m(?: ?([\d.]+)s)?", _minutes_and_seconds, text).upper()
    for words, mark in _WORDS.items():
        text = re.sub(words, mark, text)
    text = text.strip(" ,;").removesuffix(".")
    # Commas are decimal ones where both angles have one, and a hemisphere or a unit too.
    for comma in (r"""(\d),(\d+ ?[NSEW°'"])""", r"([NSEW] ?(?:\d+° ?)?\d+),(\d)"):
        pointed, count = re.subn(comma, r"\1.\2", text)
        if count == 2 and "." not in text:
            return pointed
    return text


def _minutes_and_seconds(match: re.Match[str]) -> str:
    return f"°{match[1]}'" + (f'{match[2]}"' if match[2] else "")


def _from_match(match: re.Match[str]) -> TypedLocation:
    """Raises ValueError for what has no single meaning."""
    (first_deg, first_axis), (second_deg, second_axis) = _coordinate(match, 1), _coordinate(match, 2)
    is_swapped = first_axis == "X" or second_axis == "Y"
    # In "40 E 16", the letter may belong to either number.
    is_loose = is_swapped and not second_axis and match.string[match.end("angle1") :].startswith((" E", " W"))
    if (first_axis and first_axis == second_axis) or is_loose:
        raise ValueError(match.string)
    latitude_deg, longitude_deg = (second_deg, first_deg) if is_swapped else (first_deg, second_deg)
    height_m = float(match["height"] or 0) * (_FOOT_M if match["unit"] in ("FT", "FEET") else 1)
    place = Location(latitude_deg, longitude_deg, height_m)
    is_likely = _INHABITED_DEG[0] <= latitude_deg <= _INHABITED_DEG[1]
    if first_axis or second_axis or is_likely or abs(longitude_deg) > 90:
        return TypedLocation(place)
    warning = Phrase(
        "The position was read as latitude {latitude:g}°, which is near a pole. If the longitude came first, "
        "write {longitude:g},{latitude:g}. If it is right, add N or S to the latitude.",
        latitude=latitude_deg,
        longitude=longitude_deg,
    )
    return TypedLocation(place, warning)


def _coordinate(match: re.Match[str], n: int) -> tuple[float, str]:
    """Signed degrees, and X for a longitude, Y for a latitude or nothing where the text does not say."""
    angle, letter = match[f"angle{n}"], match[f"before{n}"] or match[f"after{n}"] or ""
    axes = {match[f"axis{n}"], letter and ("Y" if letter in "NS" else "X")} - {None, ""}
    parts = [float(each) for each in re.findall(_NUMBER, angle)]
    if letter and (packed := re.fullmatch(r"(\d{2,3})(\d\d\.\d+)", angle)):
        parts = [float(packed[1]), float(packed[2])]  # as GPS receivers and APRS write it: 4006.00N
    is_sexagesimal = all(each < 60 for each in parts[1:]) and all(each.is_integer() for each in parts[:-1])
    # "-33S" says south twice.
    if len(axes) > 1 or not is_sexagesimal or (letter and angle.startswith("-")):
        raise ValueError(angle)
    degrees = sum(each / 60**place for place, each in enumerate(parts))
    return -degrees if angle.startswith("-") or letter in ("S", "W") else degrees, "".join(axes)
