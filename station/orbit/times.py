"""Times are Unix seconds inside the program, and ISO 8601 in UTC outside it."""

import contextlib
import re
import unicodedata
from datetime import UTC, datetime, timedelta

from station.errors import StationError

DAY_S = 86_400.0
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(time_s: float) -> datetime:
    # fromtimestamp refuses times before 1970 on Windows.
    return _UNIX_EPOCH + timedelta(seconds=time_s)


def format_time(time_s: float) -> str:
    """To the nearest second: 2017-12-10T00:03:50Z."""
    return f"{to_datetime(round(time_s)):%Y-%m-%dT%H:%M:%SZ}"


def format_local_time(time_s: float) -> str:
    """In this computer's time zone: 2017-12-10T08:03:50+08:00."""
    moment = to_datetime(round(time_s))
    with contextlib.suppress(OSError):  # Windows knows no zones before 1970.
        moment = moment.astimezone()
    return moment.isoformat()


def parse_time(typed: str) -> float:
    """ISO 8601, by calendar date or day of the year. A time with no zone is UTC."""
    text = unicodedata.normalize("NFKC", typed).strip().upper().removesuffix("UTC").strip()
    try:
        if ordinal := re.fullmatch(r"(\d{4}-\d{3})(T.*)", text):
            text = f"{datetime.strptime(ordinal[1], '%Y-%j'):%Y-%m-%d}{ordinal[2]}"
        if loose := re.fullmatch(r"(\d{4})[-/](\d\d?)[-/](\d\d?)[ T]+(\d\d?)(:.*)", text):
            text = "{}-{:0>2}-{:0>2}T{:0>2}{}".format(*loose.groups())
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.min
    if not 1957 <= moment.year <= 2200:
        raise StationError(
            "{typed!r} is not a time from 1957 to 2200. Write it like 2017-12-10T00:03:50Z.", typed=typed[:60]
        )
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
