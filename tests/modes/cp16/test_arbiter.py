"""A scene for each challenger and each rule of the false-alarm test, which is misread without that part."""

import logging

import numpy as np
import pytest
import soundfile

from station.modes.base import ModeOptions
from station.modes.cp16.decoder.arbiter import arbiter, false_alarm
from station.modes.registry import create_mode
from tests.devices.audio.test_recordings import text_of
from tests.support.signals import other_fonts
from tests.support.signals.other_senders import Program
from tests.support.signals.scenes import RATE_HZ, on_air, ours, outside, read, send, shifted
from tests.support.signals.short_scenes import scene


def texts(audio, rate_hz=RATE_HZ):
    return [each.text for each in read(audio, rate_hz)]


def weak_across_a_step_of_the_dial():
    rng, text = np.random.default_rng(5), "K3AB 卫星信号很好请回答"
    samples = ours(text, 1200)
    stepped = shifted(samples, rng.uniform(10, 30) * (np.arange(len(samples)) > 14 * RATE_HZ))
    return (sent := [send(text, 2, 1200, stepped, -20)]), on_air(sent, rng, 8)


def another_font_whose_letters_read_either_way():
    path, package, _ = other_fonts.FACES["microhei"]
    if not (other_fonts.FOLDER / path).exists():
        pytest.skip(f"needs Debian's {package}")
    rng, text = np.random.default_rng(4), "W8HAT 这根天线"
    painted = Program(mirrored=True, font=("microhei", False, True)).paint(text, 1200, rng)
    return (sent := [send(text, 2, 1200, painted.imag, -7)]), on_air(sent, rng)


def random_pixels():
    rng = np.random.default_rng(2)
    painted = outside("好好好", 1000, rng, font=rng.bytes(300_000))
    return [], on_air([send("", 1, 1000, painted, -10)], rng, 0.5)


def very_strong_with_a_faint_image():
    samples = ours("K3A", 800)
    sent = [send("K3A", 1, 800, samples + shifted(samples, 1000) / 400, 45)]
    return sent, on_air(sent, np.random.default_rng(0), 1)


SCENES = {
    "resumption": weak_across_a_step_of_the_dial,
    "remeasurement": lambda: scene("drift", 5, 777),
    "retiming": lambda: scene("rectangular", 11, 785),
    "reframing": another_font_whose_letters_read_either_way,
    "faint": random_pixels,
    "splatter": very_strong_with_a_faint_image,
}


PARTS = {*(each.name for each in arbiter.CHALLENGERS), *false_alarm.RULES}


@pytest.mark.parametrize("part", sorted(PARTS - {"small", "unread"}))
def test_a_scene_is_read_with_a_part_and_misread_without_it(part, monkeypatch):
    sent, audio = SCENES[part]()
    # Another font may be read one tone aside.
    wanted = [(each.text, pytest.approx(each.tone_hz, abs=21)) for each in sent]
    assert [(each.text, each.tone_hz) for each in read(audio)] == wanted
    monkeypatch.setattr(arbiter, "CHALLENGERS", [each for each in arbiter.CHALLENGERS if each.name != part])
    monkeypatch.delitem(false_alarm.RULES, part, raising=False)
    assert [(each.text, each.tone_hz) for each in read(audio)] != wanted


def test_the_harmonic_of_a_clipped_signal_is_too_small(tmp_path, monkeypatch):
    samples = create_mode("cp16", ModeOptions()).encode("K1 你好", 48_000).samples()
    soundfile.write(path := tmp_path / "a.wav", (8 * samples).clip(-1, 1) / 3, 48_000)
    assert text_of(path) == ["K1 你好"]
    monkeypatch.delitem(false_alarm.RULES, "small")
    assert len(text_of(path)) == 2


def test_a_time_signal_is_unread(run, reference, monkeypatch):
    monkeypatch.setattr("station.operating.recording.spare_cores", lambda *_, **__: 0)
    decode = "decode", reference / "air" / "20200813T065220Z_77500_HB9ODP_iq.wav", "--iq", "--span", 4800
    assert not run(*decode, "--mode", "cp16").stdout
    monkeypatch.delitem(false_alarm.RULES, "unread")
    assert run(*decode, "--mode", "cp16").stdout


def test_the_distortion_of_a_loud_signal_is_no_message():
    [sent], audio = scene("loud", 8, 2026)
    assert texts(audio) == [sent.text]


def test_a_long_ale_call_does_not_add_up_to_a_message(reference):
    if not (path := reference / "air" / "ALE.Martin.au").exists():
        pytest.skip(f"needs {path.name} from the KiwiSDR's ALE extension")
    samples, rate_hz = soundfile.read(path)
    assert texts(samples, rate_hz) == []


def test_decisions_are_traced_without_the_text(caplog):
    caplog.set_level(logging.DEBUG, "station.modes.cp16.decoder")
    assert texts(ours("K3AB 好", 1000)) == ["K3AB 好"]
    assert "1000 Hz" in caplog.text and "opens a message" in caplog.text
    assert "K3AB" not in caplog.text and "好" not in caplog.text
