"""Translation. The English template is the key; `translations/zh.json` holds the Chinese.

`translations/en.json` rewords the few messages whose remedy is a command, to name a control instead.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from station.errors import Phrase, StationError

_CATALOGUES = Path(__file__).with_name("translations")

_language = "en"


@cache
def _catalogue(tag: str) -> dict[str, str]:
    return json.loads((_CATALOGUES / f"{tag}.json").read_text(encoding="utf-8"))


def set_language(choice: str, system_languages: Sequence[str] = ()) -> None:
    """`choice` is `en`, `zh`, or `system` for the first of the user's languages that we have."""
    global _language
    wanted = [tag[:2].lower() for tag in system_languages] if choice == "system" else [choice]
    _language = next((tag for tag in wanted if tag in ("en", "zh")), "en")


def language() -> str:
    return _language


def tr(template: str, /, **values: object) -> str:
    """Pass a literal template: `scripts/translations.py` collects the keys from the source."""
    return _translate(template, values)


def say(words: object) -> str:
    """A Phrase or StationError in the window's language; anything else as it is."""
    phrase = words.phrase if isinstance(words, StationError) else words
    return _translate(phrase.template, phrase.values) if isinstance(phrase, Phrase) else str(words)


def _translate(template: str, values: dict[str, object]) -> str:
    text = _catalogue(_language).get(template, template)
    if not values:
        return text
    nested = {name: say(value) for name, value in values.items() if isinstance(value, Phrase | StationError)}
    return text.format(**{**values, **nested})
