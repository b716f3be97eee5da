"""Live sources. The test is the clock, except where a device sets the pace."""

import contextlib
import io
import itertools
import threading
from functools import partial
from types import SimpleNamespace

import av
import numpy as np
import pytest

from station.errors import StationError
from station.tv import capture
from station.tv.capture import camera_programme, stream_frames
from station.tv.live import LiveProgramme
from station.tv.media import Tick
from station.tv.profiles import PROFILES
from station.tv.sender import Sender
from station.tv.tracks import silence
from tests.support.hamlib import wait_until
from tests.support.pulse import Loopback
from tests.support.tv import write_clip
from tests.tv.test_clip import flashes_and_beeps_s

PIXELS = 64 * 48


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    """Its sound begins only after FFmpeg has studied it."""
    path = tmp_path_factory.mktemp("live") / "a.ts"
    return write_clip(path, 10, size=(64, 48), rate_hz=16000, sound_from_s=0.9).read_bytes()


def frames_of(data):
    return stream_frames(io.BytesIO(data), lambda _: None)


def played(arrivals):
    """Takes pairs of a time and a frame. Returns the programme, and its ticks from 0.7 s on."""
    clock, ticks = SimpleNamespace(now_s=0.0), []
    programme = LiveProgramme(PIXELS, is_live=False, clock=lambda: clock.now_s)
    taking = programme.ticks()
    for clock.now_s, timed in arrivals:
        while 0.7 + len(ticks) / 10 < clock.now_s:
            ticks.append(next(taking))
        programme.put(*timed)
    programme.end()
    return programme, ticks, list(taking)


def assert_in_step(ticks, least):
    """A fill may cut a beep in two, and only its first part counts."""
    flashes_s, beeps_s = flashes_and_beeps_s(ticks)
    beeps_s = beeps_s[np.diff(beeps_s, prepend=-1) > 0.35]
    assert len(beeps_s) >= least and np.abs(beeps_s[:, None] - flashes_s).min(axis=1).max() < 0.075


@pytest.mark.parametrize("pace", [0.9, 1.0, 1.15])
@pytest.mark.parametrize("stall", ["none", "caught up", "never caught up", "lost"])
def test_any_clock_and_stall_leave_sound_in_step_and_little_waiting(stream, pace, stall):
    def arrival_s(time_s):
        if stall == "caught up" and 3.5 < time_s < 6.5:
            return 6.5 / pace
        return time_s / pace + 3 * (stall == "never caught up" and time_s > 3.5)

    frames = (each for each in frames_of(stream) if stall != "lost" or not 3.5 < each[0] < 6.5)
    programme, ticks, left = played((arrival_s(each[0]), each) for each in frames)
    assert_in_step(ticks, 5)
    assert len(left) <= 8
    if stall != "none":
        assert programme.ticks_filled >= 20
    elif pace == 1:
        assert programme.ticks_filled == 0


def test_a_source_in_lumps_is_sent_whole_once_its_size_is_known(stream):
    _, ticks, _ = played((np.ceil(each[0]) - 0.5, each) for each in frames_of(2 * stream))
    assert np.diff(flashes_and_beeps_s(ticks)[0][-8:]) == pytest.approx(1)
    assert len({id(tick.picture) for tick in ticks[-70:]}) >= 68


@pytest.mark.parametrize(("stall_s", "rush"), [(1.3, 100), (2.5, 3)])
def test_nothing_stale_is_sent_after_a_stall(stream, stall_s, rush):
    caught_up_s = 3.5 + stall_s * rush / (rush - 1)

    def arrival_s(time_s):
        return time_s if time_s < 3.5 else max(time_s, 3.5 + stall_s + (time_s - 3.5) / rush)

    _, ticks, _ = played((arrival_s(each[0]), each) for each in frames_of(stream))
    beeps_s = flashes_and_beeps_s(ticks)[1]
    assert len(beeps_s) >= 4 and not [each for each in beeps_s if 3.9 < each + 0.7 < caught_up_s]


def test_no_picture_is_skipped_once_a_stalled_scene_moves_again():
    with av.open("testsrc2=s=192x144:r=10:d=6", format="lavfi") as scene:
        pictures = list(scene.decode())
    ticks = [Tick(silence(), each) for each in (*pictures[:10], *50 * pictures[10:11], *pictures[11:])]
    sender = Sender(PROFILES["64k"], "N0CALL")
    assert sum(map(len, sender.samples(ticks, is_live=True))) and sender.pictures_skipped == 0


def test_when_the_sound_dies_the_picture_goes_on(stream):
    frames = (each for each in frames_of(stream) if each[0] < 4.5 or each[2].type == "video")
    _, ticks, _ = played((each[0], each) for each in frames)
    flashes_s, beeps_s = flashes_and_beeps_s(ticks)
    assert beeps_s[-1] < 4.5 and len(flashes_s[flashes_s > 5]) >= 3


def test_a_file_on_stdin_loses_nothing_even_if_its_timestamps_start_again(stream, monkeypatch):
    monkeypatch.setattr("station.tv.live._MOST_TICKS", 40)
    programme = LiveProgramme(PIXELS, is_live=False, clock=lambda: 0.0)
    ticks = []
    with programme.reading([partial(stream_frames, io.BytesIO(2 * stream))], threading.Event()):
        for tick in programme.ticks():
            if programme.ticks_filled:
                programme.ticks_filled = 0
                threading.Event().wait(0.01)
            else:
                ticks.append(tick)
    assert programme.ticks_dropped == 0
    assert_in_step(ticks, 18)


def test_a_damaged_stream_is_read_or_refused(stream):
    rng, warnings, read = np.random.default_rng(0), [], 0
    for _ in range(12):
        data = np.frombuffer(stream[:15_000], np.uint8).copy()
        data[rng.integers(len(data), size=40)] = rng.integers(256, size=40)
        with contextlib.suppress(StationError):
            times_s = [each[0] for each in stream_frames(io.BytesIO(data.tobytes()), warnings.append)]
            assert np.diff(times_s).max() < 20
            read += 1
    assert read > 6 and "damaged" in str(warnings[0])


@pytest.mark.parametrize(
    "data", [b"", bytes(range(256)) * 200, b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.ts\n"], ids=len
)
def test_what_is_no_stream_is_refused(data):
    with pytest.raises(StationError, match="No video or sound"):
        next(frames_of(data))


def test_a_stream_that_turns_to_rubbish_is_sent_that_far_and_then_called_broken(tmp_path):
    data = write_clip(tmp_path / "a.mkv", 2, size=(64, 48)).read_bytes() + bytes(range(256)) * 1000
    programme, ticks = LiveProgramme(PIXELS, is_live=False, clock=lambda: 0.0), []
    taking, feed = programme.ticks(), partial(stream_frames, io.BytesIO(data))
    with programme.reading([feed], threading.Event()), pytest.raises(StationError, match="broken"):
        wait_until(lambda: ticks.append(next(taking)))
    assert len(flashes_and_beeps_s(ticks)[0]) == 2


def test_the_microphone_is_heard_through_the_systems_alsa():
    with (
        Loopback() as server,
        camera_programme("lavfi:color=s=64x48", "pulse", PIXELS, threading.Event()) as live,
    ):
        wait_until(lambda: live._counts[1] > 5)
        server.kill()
        with pytest.raises(StationError, match="pulse has stopped"):
            wait_until(lambda: not list(itertools.islice(live.ticks(), 1)))


@pytest.mark.parametrize(
    ("platform", "device", "addresses"),
    [
        ("win32", "dshow", {"video=摄像头", "audio=Mic"}),
        ("darwin", "avfoundation", {"摄像头:none", "none:default"}),
        ("linux", "v4l2", {"摄像头", "default"}),
    ],
)
def test_each_system_is_asked_in_its_own_words_and_a_missing_microphone_only_warns(
    monkeypatch, platform, device, addresses
):
    asked = {}

    def open_media(address, options, name):
        asked[address] = name
        if "摄像头" not in address or "video_size" in options:
            raise av.error.OSError(5, "Input/output error")
        return av.open("color=s=64x48", format="lavfi")

    monkeypatch.setattr(capture, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(capture, "open_media", open_media)
    monkeypatch.setattr(capture, "device_names", lambda _: ["Mic"])
    with camera_programme("摄像头", "", PIXELS, threading.Event()) as live:
        wait_until(lambda: live.warnings)
        assert "Cannot open the microphone" in str(live.warnings[0])
    assert set(asked) == addresses and device in asked.values()
