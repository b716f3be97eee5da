"""Where shipped data and the user's own files live."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent


def shipped(relative: str) -> Path:
    """A file of `fonts/` or `config/`: inside the package in a wheel, beside it in a checkout."""
    packaged = _PACKAGE / "data" / relative
    return packaged if packaged.exists() else _PACKAGE.parent / relative


def home() -> Path:
    """The one folder for settings, elements and log. It may not exist yet."""
    chosen = os.environ.get("CP16_HOME")
    return Path(chosen).expanduser() if chosen else platformdirs.user_data_path("cp16", appauthor=False)
