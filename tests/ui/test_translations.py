import pytest

from scripts.translations import faults, load
from station.errors import Phrase, StationError
from station.ui.common.i18n import say, set_language


def test_the_catalogues_are_complete_and_faults_would_be_found():
    chinese = load("zh")
    del chinese["Send"]
    chinese |= {"Saved {path}": "已保存 {file}", "Never said": "没人说过"}
    assert faults(chinese, load("en")) == {
        "missing": ["Send"],
        "stale": ["Never said"],
        "placeholders differ": ["Saved {path}"],
        "not a literal": [],
    }, "run scripts/translations.py"


@pytest.mark.parametrize(
    ("tag", "expected"),
    [("zh", "{a}.toml：已保存 {b}文件未作改动。"), ("en", "{a}.toml: Saved {b} The file was left as it is.")],
)
def test_a_nested_cause_is_translated_and_values_stay_as_they_are(tag, expected):
    cause = Phrase("Saved {path}", path="{b}")
    set_language(tag)
    said = say(StationError("{path}: {cause} The file was left as it is.", path="{a}.toml", cause=cause))
    set_language("en")
    assert said == expected
