"""Uses an installed cp16-station from an empty folder. `scripts/check_install` runs it with that Python."""

import doctest
import json
import subprocess
import sys
from pathlib import Path

import station
from station.ui.common import i18n

CHECKOUT = Path(__file__).resolve().parents[1]


def cp16(*arguments: str) -> list[dict]:
    command = [Path(sys.executable).with_name("cp16"), *arguments, "--json"]
    return [json.loads(line) for line in subprocess.check_output(command).splitlines()]


if __name__ == "__main__":
    package = Path(station.__file__).parent
    assert not package.is_relative_to(CHECKOUT), "this is the checkout, not an installed copy"
    for name in ("ui/common/style.qss", "ui/common/icons/cp16.svg", "data/fonts/NOTICE.md"):
        assert (package / name).is_file(), name
    i18n.set_language("zh")
    assert i18n.tr("Waterfall") == "瀑布图"

    cp16("encode", "你好", "--callsign", "N0CALL", "-o", "hello.wav")
    assert [each["text"] for each in cp16("decode", "hello.wav")] == ["N0CALL 你好"]
    assert any(each["text"].startswith("N0CALL") for each in cp16("demo"))
    assert Path("cp16-demo.png").stat().st_size > 10_000
    heard = cp16("demo", "--sdr")
    assert any(each["text"].startswith("N0CALL") for each in heard)
    assert len({round(each["rf_hz"], -2) for each in heard}) >= 8
    assert cp16("tv", "demo", "--duration", "2")[-1]["callsign"] == "N0CALL"
    # The examples leave their elements behind.
    assert not doctest.testfile(
        str(CHECKOUT / "docs" / "api.md"), module_relative=False, encoding="utf-8"
    ).failed
    sky = ["--elements", "example.tle", "--sat", "XW-2A", "--at", "OM89", "--start", "2017-12-10T00:00Z"]
    assert cp16("passes", *sky)[0]["max_elevation_deg"] > 50
    print("The installed package works.")
