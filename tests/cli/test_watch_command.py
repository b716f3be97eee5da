"""`cp16 watch` on real rigctld, rotctld, PortAudio and rtl_tcp."""

import json
import signal

import pytest
import soundfile

from station.orbit.times import format_time, parse_time
from station.storage.element_store import import_elements
from station.storage.settings.file import save_settings, settings_path
from tests.support.hamlib import dummy_rotator, wait_until
from tests.support.night import AT, DUSK_S, GRAZING, pass_of, settings_for
from tests.support.orbits import tle
from tests.support.sdr import rtl_tcp
from tests.support.sending import running

FIRST, SECOND, _ = GRAZING
SATELLITES = ("--sat", "JO-97", "--sat", "AO-73")


@pytest.fixture(autouse=True)
def stored():
    import_elements(each.path.elements for each in GRAZING)
    save_settings(settings_for(GRAZING))


def before_the_change(seconds):
    return "--start", format_time(DUSK_S + pass_of(FIRST)[0] - seconds)


def test_it_moves_the_radio_and_the_antenna_records_and_never_keys(loopback, rig, tmp_path):
    settings, panel = settings_path().read_bytes(), rig.radio
    with dummy_rotator() as rotator:
        devices = "--rigctld", rig.address, "--rotctld", rotator.address, "--record", tmp_path / "kept"
        with running("watch", *SATELLITES, *before_the_change(12), *devices, "--json") as watch:
            wait_until(lambda: abs(panel.main.hz - 145_964_900) < 4000)
            early = json.loads(watch.stdout.readline())
            wait_until(lambda: abs(panel.main.hz - 145_857_900) < 4000)
            wait_until(lambda: float(rotator.ask("p")) != 0 and len(list((tmp_path / "kept").iterdir())) == 2)
            watch.send_signal(signal.SIGTERM)
            printed, _ = watch.communicate(timeout=60)
    (late,) = map(json.loads, printed.splitlines())
    for record, bird in ((early, SECOND), (late, FIRST)):
        times_s = [parse_time(record[key]) - DUSK_S for key in ("aos", "los")]
        assert (record["satellite"], record["messages"]) == (bird.name, 0)
        assert times_s == pytest.approx(pass_of(bird), abs=1) and soundfile.info(record["recording"]).frames
    assert early["end"] == late["start"] == late["aos"] and watch.returncode == 0
    assert not any(keyed for _, keyed in panel.keyings) and settings_path().read_bytes() == settings


def test_it_moves_an_sdr_to_the_next_satellite(tmp_path):
    with rtl_tcp(tmp_path) as server:
        sdr = "--sdr", server.address, "--rate", "240000", "--mode", "fsk"
        with running("watch", *SATELLITES, *before_the_change(12), *sdr) as watch:
            assert watch.stdout.readline().startswith("AO-73  2027-01-15T08:0")
            wait_until(lambda: server.told()["centre"] < 145.865e6)
            watch.send_signal(signal.SIGINT)
            printed, complaint = watch.communicate(timeout=60)
        assert server.dongle.history("centre")[-1] == pytest.approx(145.865e6, abs=60e3)
        assert max(server.dongle.history("centre")) == pytest.approx(145.96e6, abs=60e3)
    assert printed.startswith("JO-97") and "The watch has ended. Passes: 2" in complaint


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--sat", "JO-97", "--sat", "RS-45"), "no elements for RS-45"),
        (("--sat", "none"), "has no orbit"),
        (("--elements", "other.tle", "--at", AT), "no elements for any working satellite"),
        (("--elements", "other.tle", "--refresh-elements"), "leave out --elements"),
        ((*SATELLITES, "--offset", 15_000), "passband"),
        (("--at", "nowhere"), "nowhere"),
        (("--limit", "nan"), "not a number"),
    ],
)
def test_bad_input_is_refused_before_any_device_opens(run, tmp_path, arguments, words):
    (tmp_path / "other.tle").write_text(tle("OTHER", 12345))
    assert words in run("watch", *before_the_change(0), *arguments, ok=False).stderr


def test_other_commands_use_the_offset_that_a_satellite_had_last(run):
    def downlink_hz(*arguments):
        printed = run("doppler", "--sat", "ao73", *before_the_change(0), *arguments, "--json")
        return printed.records[0]["downlink_hz"]

    assert downlink_hz() - downlink_hz("--offset", 0) == pytest.approx(SECOND.offset_hz, abs=1)
