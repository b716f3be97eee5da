import json

import numpy as np
import pytest
import sigmf

from station.devices.sdr.formats import CF32, CU8
from station.tv.profiles import PROFILES
from station.tv.sender import modulate
from tests.support.sdr import rtl_tcp
from tests.support.tv import read_recording, write_clip


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_clip_goes_through_sigmf_and_noise_into_matroska(run, tmp_path):
    write_clip(tmp_path / "clip.mp4", 2)
    result = run("tv", "send", "clip.mp4", "--callsign", "n0call", "-o", "tv.sigmf-data", "--json")
    sent = json.loads(result.stdout)
    assert "Never send it through a transponder" in result.stderr
    sigmf.fromfile(tmp_path / "tv.sigmf-meta").validate()
    iq = np.fromfile(tmp_path / "tv.sigmf-data", np.complex64)
    assert np.abs(iq).max() <= 1 and len(iq) / 2e6 == pytest.approx(sent["duration_s"], abs=0.001)
    noise_power = np.mean(np.abs(iq) ** 2) * 2e6 / sent["bit_rate"] / 10**0.5
    iq += np.random.default_rng(0).normal(0, np.sqrt(noise_power / 2), 2 * len(iq)).view(complex)
    iq.tofile(tmp_path / "tv.sigmf-data")
    heard = json.loads(run("tv", "receive", "tv.sigmf-data", "-o", "out.mkv", "--json").stdout)
    assert (heard["callsign"], heard["frames"], heard["frames_lost"]) == ("N0CALL", sent["frames"], 0)
    recording = read_recording(tmp_path / heard["file"])
    assert recording.flashes_s == pytest.approx([0, 1], abs=0.01)
    assert recording.beeps_s == pytest.approx([0, 1], abs=0.03)


def test_stdout_carries_only_iq_which_stdin_takes_back(cp16, tmp_path):
    write_clip(tmp_path / "clip.mp4", 1)
    layout = ("--rate", 250_000, "--format", "cs8")
    options = ("--callsign", "N0CALL", "--profile", "classic", "-o", "-", "--json")
    sent = cp16("tv", "send", "clip.mp4", *options, *layout, encoding=None)
    record = json.loads(sent.stderr.splitlines()[-1])
    assert len(sent.stdout) / 2 / 250_000 == pytest.approx(record["duration_s"], abs=0.001)
    heard = cp16("tv", "receive", "-", "-o", "a.mkv", "--json", *layout, input=sent.stdout, encoding=None)
    assert json.loads(heard.stdout).items() >= {"profile": "classic", "frames": record["frames"]}.items()


def test_the_classic_links_own_frames_are_counted_but_not_shown(cp16, tmp_path):
    payloads = [b"BD4SUR\0M" + np.random.default_rng(seed).bytes(1256) for seed in range(8)]
    data = b"".join(map(CF32.encode, modulate(PROFILES["classic-fast"], payloads)))
    result = cp16("tv", "receive", "-", "-o", "a.mkv", "--json", input=data, encoding=None)
    assert json.loads(result.stdout).items() >= {"frames": 8, "frames_foreign": 8, "file": None}.items()
    assert b"video codec is not read" in result.stderr and not (tmp_path / "a.mkv").exists()


def test_it_receives_from_the_real_rtl_tcp(run, tmp_path):
    write_clip(tmp_path / "clip.mp4", 1)
    options = ("--callsign", "N0CALL", "--profile", "64k", "--rate", 240_000, "-o", "air")
    run("tv", "send", "clip.mp4", *options)
    iq = np.fromfile(tmp_path / "air.sigmf-data", np.complex64)
    (tmp_path / "air.cu8").write_bytes(CU8.encode(np.tile(iq, 20)))
    with rtl_tcp(tmp_path, play=tmp_path / "air.cu8") as server:
        tuning = ("--sdr", server.address, "--centre", 439e6, "--rate", 240_000)
        heard = json.loads(run("tv", "receive", *tuning, "--duration", 2, "-o", "a.mkv", "--json").stdout)
        assert server.told()["centre"] == 439e6
    assert heard["callsign"] == "N0CALL" and len(read_recording(tmp_path / "a.mkv").flashes_s)


def test_the_demo_runs_without_screen_or_sound_card(run):
    result = run("tv", "demo", "--duration", 1, "--json")
    assert json.loads(result.stdout).items() >= {"callsign": "N0CALL", "pictures": 10}.items()
    assert "SIMULATED" in result.stderr


def test_the_demos_player_closes_after_its_time(cp16):
    assert "0 lost" in cp16("tv", "demo", "--duration", 0.3, "--speaker", "no such card").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("send clip.mp4 -o a", "without a callsign"),
        ("send clip.mp4 -o a --callsign N0CALL --rate 100000", "at least 462,963"),
        ("send noise.cu8 -o a --callsign N0CALL", "no video or sound"),
        ("receive -o a.mkv", "either"),
        ("receive --sdr rtl_tcp://127.0.0.1:1 -o a.mkv", "--centre"),
        ("receive noise.cu8 -o noise.cu8", ".mkv"),
        ("receive noise.cu8 --rate 48000 -o a.mkv", "cannot hold it"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(run, tmp_path, arguments, words):
    write_clip(tmp_path / "clip.mp4", 0.2)
    (tmp_path / "noise.cu8").write_bytes(bytes(1000))
    assert words in run("tv", *arguments.split(), ok=False).stderr
    assert {each.name for each in tmp_path.iterdir()} <= {"clip.mp4", "noise.cu8", "home"}


def test_a_duration_of_zero_is_not_taken_for_no_limit(run):
    tuning = ("--sdr", "rtl_tcp://127.0.0.1:1", "--centre", 439e6, "--gain", 20)
    assert run("tv", "receive", *tuning, "--duration", 0, "-o", "a.mkv", "--json").records[0]["frames"] == 0
