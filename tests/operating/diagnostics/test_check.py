from dataclasses import replace

import numpy as np
import pytest

from station.modes.registry import MODE_NAMES
from station.operating.diagnostics.radio import try_cat, try_ptt
from station.operating.diagnostics.sound import judge_level
from station.operating.diagnostics.station import try_station
from station.storage.instance import exclusive
from station.storage.settings.sections import (
    ModeSettings,
    OperatorSettings,
    RadioSettings,
    SdrSettings,
    Settings,
    TrackingSettings,
)
from tests.support import civ, yaesu
from tests.support.hamlib import RadioDaemon, dummy_rig, dummy_rotator, free_port, rig_without_ptt
from tests.support.plain_receivers import Gqrx
from tests.support.sending import sky_arguments


def connected_to(address, callsign="N0CALL", **radio):
    return Settings(OperatorSettings(callsign), radio=RadioSettings("connect", address, **radio))


def by_part(printed):
    return {each["part"]: f"{each['verdict']}: {each['message']}" for each in printed.records}


@pytest.fixture
def no_portaudio(monkeypatch, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_a_sound_station_passes_and_its_radio_is_left_alone(run, rig, loopback, tmp_path):
    with dummy_rotator() as rotator:
        devices = ("--rigctld", rig.address, "--rotctld", rotator.address, "--output", "pulse")
        sky = sky_arguments(tmp_path, "2026-03-01T19:00:00Z")
        found = by_part(run("check", "--callsign", "n0call", *sky, *devices, "--json"))
    assert found.pop("input").startswith("warning: The input opens, but is silent")
    assert all(each.startswith("ok") for each in found.values())
    assert "435.1000 MHz" in found["radio"] and "'pulse'" in found["cards"] and "450°" in found["rotator"]
    assert "19:52:2" in found["satellite"] and "77°" in found["satellite"]
    assert (rig.radio.moves, rig.radio.keyings, rig.radio.satellite_mode) == ([], [], False)


def test_every_fault_is_named_in_one_run(run, no_portaudio, home):
    home.mkdir()
    (home / "settings.toml").write_text('[safety]\nbench = true\n[mode]\nfont = "no-such-font"\n')
    nobody = f"127.0.0.1:{free_port()}"
    printed = run("check", "--rigctld", nobody, "--rotctld", nobody, "--ptt", "--json", ok=False)
    found = by_part(printed)
    for part, words in {
        "callsign": "--callsign",
        "mode": "no-such-font",
        "satellite": "cp16 elements update",
        "cards": "libportaudio2",
        "radio": "Cannot reach rigctld",
        "rotator": "Cannot reach rotctld",
    }.items():
        assert found[part].startswith("failed") and words in found[part] and part in printed.stderr
    assert found["settings"].startswith("warning: safety.bench") and "ptt" not in found


def test_a_longitude_that_may_have_come_first_is_pointed_out(run, no_portaudio, home):
    home.mkdir()
    (home / "settings.toml").write_text('[operator]\nlocation = "87.6,43.8"\n')
    assert "write 43.8,87.6" in by_part(run("check", "--json", ok=False))["position"]
    assert "position" not in by_part(run("check", "--at", "43.8,87.6", "--json", ok=False))


@pytest.mark.parametrize("name", MODE_NAMES)
def test_no_mode_fails_with_its_defaults(name):
    findings = try_station(Settings(mode=ModeSettings(name=name)), "", None, 0, ptt=False)
    assert next(found for part, found in findings if part == "mode").verdict != "failed"


def test_a_wrong_setting_is_named(run, home):
    home.mkdir()
    (home / "settings.toml").write_text("[radio]\nbuad = 9600\n")
    assert "buad" in run("check", ok=False).stdout


def test_the_radio_of_a_running_station_is_not_touched(run, rig, no_portaudio, tmp_path):
    heard = len(rig.radio.commands)
    sky = sky_arguments(tmp_path, "2026-06-01")
    with exclusive("dials"):
        found = by_part(run("check", *sky, "--rigctld", rig.address, "--ptt", "--json", ok=False))
    assert "already running" in found["radio"] and len(rig.radio.commands) == heard
    assert found["satellite"].startswith("warning") and "days old" in found["satellite"]


def test_ptt_is_tried_on_the_uplink_in_ssb(rig):
    assert try_ptt(connected_to(rig.address)).verdict == "ok"
    panel = rig.radio
    assert [keyed for _, keyed in panel.keyings] == [True, False] and panel.moves[-1][0] < panel.keyings[0][0]
    assert (panel.satellite_mode, panel.sub.hz, panel.sub.mode) == (True, 145_965_000, civ.LSB)


def test_ptt_is_not_tried_without_a_callsign_or_an_uplink(rig):
    unknown = replace(connected_to(rig.address), tracking=TrackingSettings("NOSUCH"))
    for settings in (connected_to(rig.address, ""), connected_to(rig.address, receive_only=True), unknown):
        assert try_ptt(settings).verdict == "failed"
    assert try_ptt(Settings(OperatorSettings("N0CALL"))).verdict == "warning"
    assert rig.radio.keyings == []


def test_a_rigctld_without_ptt_is_named_by_both_tests():
    with rig_without_ptt() as receiver, dummy_rig() as sender:
        settings = replace(connected_to(receiver.address), tracking=TrackingSettings("none"))
        assert [try_cat(settings).verdict, try_ptt(settings).verdict] == ["warning", "failed"]
        assert "-P RIG" in str(try_cat(settings).words)
        assert "Both" in str(try_cat(connected_to(receiver.address, uplink_rigctld=sender.address)).words)


@pytest.mark.parametrize(("gain", "words"), [(0, "silent"), (0.01, "-40 dB"), (0.5, "clips")])
def test_the_input_level_is_judged(gain, words):
    samples = np.clip(0.1 + gain * np.random.default_rng(1).standard_normal(48_000), -1, 1)
    assert words in str(judge_level(samples).words)


@pytest.mark.parametrize(
    ("start", "changes", "verdict", "words"),
    [
        (
            lambda: RadioDaemon(yaesu.Ft817()),
            {},
            "failed",
            "no satellite mode that the station can switch on",
        ),
        (Gqrx, {}, "failed", "only a receiver"),
        (Gqrx, {"receive_only": True}, "ok", "100.0000 MHz"),
        (lambda: RadioDaemon(civ.Ic910()), {}, "ok", "435.1000 MHz"),
        (lambda: RadioDaemon(civ.Ic9700()), {"uplink_lo_hz": 116_000_000}, "warning", "lacks 29.965 MHz"),
    ],
)
def test_the_cat_test_says_what_a_radio_lacks(start, changes, verdict, words):
    with start() as rig:
        finding = try_cat(connected_to(rig.address, **changes))
    assert finding.verdict == verdict and words in str(finding.words)


def test_beside_an_sdr_the_one_radio_only_transmits():
    with RadioDaemon(yaesu.Ft817()) as rig:
        settings = replace(connected_to(rig.address), sdr=SdrSettings("rtl_tcp://127.0.0.1:1234"))
        assert "cannot be tuned while keyed" in str(try_cat(settings).words)
        assert try_ptt(settings).verdict == "ok" and rig.radio.hz == 145_965_000


def test_a_station_that_only_listens_by_sdr_is_asked_for_the_sdr_and_no_card(run, no_portaudio, home):
    home.mkdir()
    address = f"rtl_tcp://127.0.0.1:{free_port()}"
    (home / "settings.toml").write_text(f'[radio]\nreceive_only = true\n[sdr]\naddress = "{address}"\n')
    found = by_part(run("check", "--sat", "none", "--json", ok=False))
    assert [part for part in found if not found[part].startswith("ok")] == ["sdr"] and "cards" not in found
