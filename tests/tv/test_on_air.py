"""Transmitting through the real SoapySDR library, to a strict stand-in for each SDR."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from station.devices.sdr.drivers import soapy_transmit_process
from station.devices.sdr.drivers.soapy_process import Ending
from station.devices.sdr.drivers.soapy_transmitter import SdrTransmitter, TransmitOptions
from station.errors import StationError
from station.storage.settings.file import save_settings
from station.storage.settings.sections import RadioSettings, SafetySettings, Settings
from station.tv.on_air import SATELLITE_SEGMENTS_MHZ, check_frequency
from station.tv.receiver import TvReceiver
from tests.support.hamlib import wait_until
from tests.support.soapy import StandInTransmitter
from tests.support.tv import write_clip

SEND = ("tv", "send", "--callsign", "N0CALL", "--profile", "64k", "--rate", "250000", "--json")
CAMERA = ("--camera", "lavfi:color=s=64x48", "--microphone", "none")
TUNING = ("--centre", "439000000", "--gain", "20")
BLOCK = np.full(25_000, 0.5, np.complex64)


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    return partial(StandInTransmitter, tmp_path, monkeypatch)


@contextlib.contextmanager
def opened(sdr, centre_hz=439e6, gain_db=20, antenna="", limit_s=60, stopped=None):
    options = TransmitOptions(sdr.address, centre_hz, gain_db, 250_000, antenna)
    with contextlib.closing(SdrTransmitter(options, limit_s, stopped or threading.Event())) as transmitter:
        transmitter.open()
        yield transmitter


@pytest.mark.parametrize(("model", "port"), [("pluto", "A"), ("hackrf", "A"), ("lime", "BAND1")])
def test_every_frame_of_a_stream_leaves_the_sdr_and_is_received(cp16, stand_in, tmp_path, model, port):
    sdr, stream = stand_in(model), write_clip(tmp_path / "a.ts", 1).read_bytes()
    sent = json.loads(cp16(*SEND, "-", "--sdr", sdr.address, *TUNING, input=stream, encoding=None).stdout)
    assert sdr.is_safe() and sdr.values("gain") == [0, 20, 0] and sdr.values("centre") == [439e6]
    assert sdr.time_s(f"port:{port}") and sent["rate_hz"] == sdr.values("rate")[0]
    receiver = TvReceiver(sent["rate_hz"])
    receiver.feed(sdr.air())
    receiver.flush()
    assert (receiver.tally.callsign, receiver.tally.frames) == ("N0CALL", sent["frames"])
    assert receiver.timeline.pictures == sent["pictures"] >= 10


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP", "SIGINT", "SIGTERM"])
def test_the_sdr_is_closed_whatever_happens_to_the_station(stand_in, name):
    sdr = stand_in("pluto")
    command = [sys.executable, "-m", "station", *SEND, *CAMERA, "--sdr", sdr.address, *TUNING]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as station:
        try:
            wait_until(sdr.is_on_air)
            station.send_signal(getattr(signal, name))
            wait_until(sdr.is_safe)
            station.send_signal(signal.SIGCONT)
            out, error = station.communicate(timeout=60)
        finally:
            station.kill()
    assert ("froze" in error) == (name == "SIGSTOP") and ("frames" in out) == (name in ("SIGINT", "SIGTERM"))


def test_the_time_is_limited_by_the_station_and_again_by_the_sdrs_process(run, stand_in):
    sdr, stopped = stand_in("lime"), threading.Event()
    save_settings(Settings(safety=SafetySettings(max_key_down_s=2)))
    assert "time limit" in run(*SEND, *CAMERA, "--sdr", sdr.address, *TUNING).stderr and sdr.is_safe()
    sdr = stand_in("pluto")
    with opened(sdr, limit_s=0.3, stopped=stopped) as transmitter:
        wait_until(lambda: transmitter.write(BLOCK) or stopped.is_set())
        assert sdr.is_safe() and len(sdr.air()) <= 0.4 * 250_000


def test_samples_are_clipped_and_the_port_can_be_chosen(stand_in):
    sdr = stand_in("lime")
    with opened(sdr, antenna="band2") as transmitter:
        transmitter.write(BLOCK * (3 - 1j))
        transmitter.finish()
    assert sdr.is_safe() and sdr.time_s("port:BAND2") and (sdr.air()[: len(BLOCK)] == 1 - 0.5j).all()


@pytest.mark.parametrize("fault", ["unplugged", "stuck", "hung"])
def test_an_sdr_that_fails_is_closed_and_named(stand_in, fault):
    sdr = stand_in("hackrf")
    with opened(sdr) as transmitter, pytest.raises(StationError, match="stopped taking samples"):
        (sdr.folder / fault).touch()
        wait_until(lambda: transmitter.write(BLOCK))
    assert sdr.is_safe()


def test_the_sdrs_process_closes_the_stream_when_the_computer_shuts_down(stand_in):
    sdr = stand_in("pluto")
    with opened(sdr):
        os.kill(int(sdr.values("make")[0]), signal.SIGTERM)
        wait_until(sdr.is_safe)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("rtlsdr", {}, "only receive"),
        ("hackrf", {"gain_db": 62}, "from 0 to 61 dB"),
        ("hackrf", {"centre_hz": 10.1e9}, "cannot tune"),
        ("pluto", {"centre_hz": 146.5e6}, "cannot tune"),
        ("lime", {"antenna": "NONE"}, "BAND1, BAND2"),
    ],
)
def test_what_an_sdr_cannot_do_is_refused_before_its_stream_opens(stand_in, model, options, words):
    sdr = stand_in(model)
    with pytest.raises(StationError, match=words), opened(sdr, **options):
        pass
    assert sdr.time_s("unmake") and not sdr.time_s("setup") and not sdr.faults()


def test_a_busy_sdr_is_left_alone(stand_in):
    sdr = stand_in("hackrf")
    with opened(sdr), pytest.raises(StationError, match=r"busy.*no other program"), opened(sdr, 1280e6):
        pass
    assert sdr.values("centre") == [439e6]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (CAMERA + TUNING[:2], "frequency and the gain"),
        (CAMERA + TUNING[2:], "frequency and the gain"),
        ((*CAMERA, *TUNING, "--centre", 438_050_000), "satellite segment from 435 to 438"),
        ((*CAMERA, *TUNING, "--centre", 439), "on 439 Hz"),
        ((*CAMERA, *TUNING, "--centre", 1090e6), "not inside an amateur band"),
        ((*CAMERA, *TUNING, "--centre", 1299.99e6), "not inside an amateur band"),
        ((*CAMERA, *TUNING, "--duration", 181), "longer than 180 s"),
        ((*CAMERA, *TUNING, "-o", "a"), "either -o or --sdr"),
        ((*CAMERA, *TUNING, "--sdr", "rtl_tcp://127.0.0.1:1"), "cannot transmit"),
        ((*CAMERA, *TUNING, "--camera", "no such camera"), "Cannot open the camera no such camera"),
        ((*CAMERA, *TUNING, "--microphone", "lavfi:nonsense"), "Cannot open the microphone"),
        ((*CAMERA, *TUNING, "-"), "one source"),
    ],
)
def test_mistakes_are_explained_and_the_sdr_is_never_opened(run, stand_in, arguments, words):
    sdr = stand_in()
    assert words in run(*SEND, "--sdr", sdr.address, *arguments, ok=False).stderr
    assert not sdr.calls()


def test_a_station_that_only_receives_does_not_transmit(run, stand_in):
    sdr = stand_in()
    save_settings(Settings(radio=RadioSettings(receive_only=True)))
    assert "receive only" in run(*SEND, *CAMERA, "--sdr", sdr.address, *TUNING, ok=False).stderr
    assert not sdr.calls()


def test_a_transmission_does_not_go_on_after_the_computer_has_slept(monkeypatch):
    clocks = SimpleNamespace(monotonic=lambda: 0.0, time=iter([0, 0.02, 3600]).__next__)
    monkeypatch.setattr(soapy_transmit_process, "time", clocks)
    assert soapy_transmit_process._supervise(threading.current_thread(), 180, Ending()) == "abandoned"


@pytest.mark.parametrize(("low_mhz", "high_mhz"), SATELLITE_SEGMENTS_MHZ)
def test_no_edge_of_the_signal_may_touch_a_satellite_segment(low_mhz, high_mhz):
    for centre_mhz in np.linspace(low_mhz - 0.2, high_mhz + 0.2, 9):
        with pytest.raises(StationError, match="satellite"):
            check_frequency(1e6 * centre_mhz, 400e3, is_bench=True)
    check_frequency(1e6 * (high_mhz + 1), 400e3, is_bench=True)
