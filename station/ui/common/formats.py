"""Figures as the window writes them."""

import math
from datetime import datetime


def span(seconds: float) -> str:
    """`0:24`, `9:05` or `1:02:03`."""
    minutes, second = divmod(math.ceil(max(seconds, 0) - 1e-6), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def clock(utc: datetime) -> str:
    return f"{utc:%H:%M:%S}"


def dial(hz: float | None) -> str:
    """Grouped as on the radio's own display: `145.675.000`."""
    return "—" if hz is None else f"{round(hz):,}".replace(",", ".")


def signed(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    return f"{round(value):+} {unit}".replace("-", "−") if round(value) else f"0 {unit}"


def dotted(*parts: str) -> str:
    return " · ".join(part for part in parts if part)
