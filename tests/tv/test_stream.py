"""From ticks to frames and back, with whole frames lost on the way."""

import functools

import av
import numpy as np
import pytest

from station.modem.iq_receiver import IqFrame
from station.sim.tv_demo import generated_clip
from station.tv.media import (
    LOST_SOUND,
    REPEATED_PICTURE,
    PictureDecoder,
    PictureEncoder,
    SoundDecoder,
    Tick,
    key_picture_size,
)
from station.tv.multiplex import Demultiplexer, Multiplexer, Packet, UnitKind
from station.tv.names import PROFILE_NAMES
from station.tv.playback import Playback
from station.tv.profiles import PROFILES
from station.tv.receiver import Depacketiser
from station.tv.recorder import MatroskaRecorder
from station.tv.sender import Sender
from station.tv.transport import group_payloads
from tests.support.tv import DriftingCard, onsets_s, read_recording


@functools.cache
def frames_of(name, seconds=8, callsign="N0CALL"):
    profile = PROFILES[name]
    payloads = Sender(profile, callsign).payloads(generated_clip(128 * 96, seconds))
    return [IqFrame(profile.waveform, number * profile.frame_s, each) for number, each in enumerate(payloads)]


def recorded(frames, tmp_path):
    receiver, recorder = Depacketiser(), MatroskaRecorder(tmp_path / "out.mkv")
    for frame in frames:
        recorder.write(receiver.feed([frame]), receiver.tally.callsign)
    recorder.write(receiver.flush(), receiver.tally.callsign)
    recorder.close(receiver.tally.callsign)
    return receiver, read_recording(recorder.path)


def assert_in_step(recording, least):
    """A flash that was lost shows nothing, and a beep that was lost may be concealed."""
    apart_s = np.abs(recording.flashes_s[:, None] - recording.beeps_s).min(axis=1)
    assert np.count_nonzero(apart_s < 0.03) >= least and not ((apart_s >= 0.03) & (apart_s < 0.9)).any()
    assert np.allclose(np.diff(recording.picture_times_s), 0.1)


def test_the_profiles_span_the_stated_rates():
    assert tuple(PROFILES) == PROFILE_NAMES
    rates = {name: round(profile.bit_rate / 1000) for name, profile in PROFILES.items()}
    assert rates == {"64k": 65, "128k": 131, "256k": 261, "500k": 523, "classic": 167, "classic-fast": 1333}


@pytest.mark.parametrize("name", PROFILES)
def test_a_clean_stream_is_recorded_whole(name, tmp_path):
    frames = frames_of(name, 3)
    receiver, recording = recorded(frames, tmp_path)
    assert (receiver.tally.frames, receiver.tally.frames_lost) == (len(frames), 0)
    assert (recording.codecs, recording.title, recording.size) == ({"vp9", "opus"}, "N0CALL", (128, 96))
    assert len(recording.picture_times_s) == 30 and recording.sound_s == pytest.approx(3, abs=0.01)
    assert frames[-1].start_s < 3.6
    assert_in_step(recording, 3)


def test_parity_repairs_scattered_losses_and_short_bursts(tmp_path):
    rng, frames = np.random.default_rng(0), frames_of("256k")
    kept = [each for each in frames[1:-1] if rng.random() > 0.02 and not 2 < each.start_s < 2.03]
    receiver, recording = recorded([frames[0], *kept, frames[-1]], tmp_path)
    assert receiver.tally.frames_lost == len(frames) - 2 - len(kept) >= receiver.tally.frames_repaired > 40
    assert receiver.timeline.pictures_lost == receiver.timeline.sounds_lost == 0
    assert_in_step(recording, 8)


@pytest.mark.parametrize("name", ["64k", "classic"])
def test_a_fade_costs_a_moment_and_sync_holds(name, tmp_path):
    receiver, recording = recorded(
        [each for each in frames_of(name) if not 2.4 < each.start_s < 4.3], tmp_path
    )
    assert 15 <= receiver.timeline.sounds_lost <= 22 and 15 <= receiver.timeline.pictures_lost <= 30
    assert recording.sound_s == pytest.approx(8, abs=0.01) and recording.flashes_s[-1] == pytest.approx(
        7, abs=0.01
    )
    assert_in_step(recording, 6)


def test_a_late_joiner_gets_the_callsign_and_a_second_station_follows_on(tmp_path):
    late = [each for each in frames_of("128k") if each.start_s > 4.33]
    receiver, recording = recorded([*late, *frames_of("128k", 3, "N1CALL"), *frames_of("64k", 3)], tmp_path)
    assert recording.title == "N0CALL" and receiver.tally.frames_lost == 0
    assert recording.sound_s == pytest.approx(9.6, abs=0.25)
    assert_in_step(recording, 8)


def test_pictures_too_busy_for_the_profile_are_skipped_and_the_rate_holds():
    rng, profile = np.random.default_rng(1), PROFILES["64k"]
    noise = (rng.integers(0, 256, (216, 192), np.uint8) for _ in range(30))
    ticks = (Tick(np.zeros(4800, np.float32), av.VideoFrame.from_ndarray(each, "yuv420p")) for each in noise)
    sender, receiver = Sender(profile, "N0CALL"), Depacketiser()
    receiver.feed(IqFrame(profile.waveform, 0, each) for each in sender.payloads(ticks))
    assert sender.pictures_skipped and sender.frames * profile.frame_s < 6
    assert (receiver.timeline.pictures, receiver.timeline.pictures_lost) == (30, 0)


def test_the_multiplex_keeps_any_packets_and_never_joins_across_a_loss():
    rng, multiplexer = np.random.default_rng(2), Multiplexer(114)
    sent = [Packet(UnitKind(rng.integers(1, 4)), tick, rng.bytes(rng.integers(400))) for tick in range(200)]
    shards = []
    for packet in sent:
        multiplexer.put(packet)
        shards.append(multiplexer.next_shard())
    while multiplexer.waiting_bytes:
        shards.append(multiplexer.next_shard())
    assert {len(each) for each in shards} == {114}
    whole, lossy = Demultiplexer(), Demultiplexer()
    assert {packet for each in shards for packet in whole.feed(each, False)} == set(sent)
    kept = [lossy.feed(each, index % 9 == 1) for index, each in enumerate(shards) if index % 9]
    assert set() < {packet for packets in kept for packet in packets} < set(sent)


@pytest.mark.parametrize("name", ["64k", "classic"])
def test_frames_with_a_good_crc_and_any_content_do_no_harm(name, tmp_path):
    rng, frames = np.random.default_rng(3), []
    for frame in frames_of(name):
        payload = bytearray(frame.payload)
        if rng.random() < 0.15:
            payload[rng.integers(rng.choice([12, len(payload)]))] = rng.integers(256)
        frames.append(IqFrame(frame.waveform, frame.start_s, bytes(payload)))
    receiver, recorder, playback = Depacketiser(), MatroskaRecorder(tmp_path / "out.mkv"), Playback(None)
    packets = receiver.feed(frames) + receiver.flush()
    recorder.write(packets, "")
    recorder.close("")
    playback.put(packets)
    assert recorder.has_written and receiver.timeline.duration_s < 100


def test_a_picture_past_the_limit_is_not_decoded():
    def key_picture(*size):
        picture = av.VideoFrame.from_ndarray(np.zeros((size[1] * 3 // 2, size[0]), np.uint8), "yuv420p")
        return PictureEncoder(size, 100_000).encode(0, picture)

    usual, huge = key_picture(322, 200), key_picture(1400, 1400)
    assert key_picture_size(usual) == (322, 200) and PictureDecoder().decode(usual).shape == (200, 322, 3)
    assert key_picture_size(huge) is None and PictureDecoder().decode(huge) is None
    assert len(SoundDecoder().decode(b"\xff\xff\xff")) == 4800


def test_when_a_gap_has_made_the_pictures_late_the_player_gathers_again():
    card, shown = DriftingCard(), []
    playback, due = Playback(card), []
    for packet in Depacketiser().feed(frames_of("64k")):
        lag_s = 0.45 * (packet.kind is UnitKind.PICTURE) + 0.85 * (packet.tick > 20)
        due.append((packet.tick / 10 + lag_s, packet))
    due.sort(key=lambda each: each[0])
    for card.now_s in np.arange(0, 12, 0.02):
        while due and due[0][0] <= card.now_s:
            playback.put([due.pop(0)[1]])
        if (rgb := playback.step(card.now_s)) is not None:
            shown.append((card.now_s, rgb[-2, -2, 0] > 150))
    times_s, peaks = np.transpose(card.played)
    beeps_s = onsets_s(times_s, peaks > 0.12)
    assert onsets_s(*np.transpose(shown))[-4:] == pytest.approx(beeps_s[-4:], abs=0.021)


@pytest.mark.parametrize("ppm", [-30_000, 30_000])
def test_the_picture_follows_the_sound_cards_clock(ppm):
    card, receiver = DriftingCard(ppm), Depacketiser()
    playback, frames, shown = Playback(card), list(frames_of("64k")), []
    for card.now_s in np.arange(0, 12, 0.02):
        while frames and frames[0].start_s < card.now_s // 0.25 * 0.25:
            playback.put(receiver.feed([frames.pop(0)]))
        if (rgb := playback.step(card.now_s)) is not None:
            shown.append((card.now_s, rgb[-2, -2, 0] > 150))
    times_s, peaks = np.transpose(card.played)
    assert playback.idle and len(shown) == 80 and np.diff(times_s).max() < 0.11
    assert onsets_s(*np.transpose(shown)) == pytest.approx(onsets_s(times_s, peaks > 0.12), abs=0.021)


def frames_with(packets):
    """One classic frame each, from a sender that keeps no rules. Takes pairs of counter and packets."""
    profile = PROFILES["classic-fast"]
    for place, (counter, carried) in enumerate(packets):
        multiplexer = Multiplexer(profile.shard_bytes)
        for packet in carried:
            multiplexer.put(packet)
        (payload,) = group_payloads(profile, counter, [multiplexer.next_shard()])
        yield IqFrame(profile.waveform, place * profile.frame_s, payload)


@pytest.mark.parametrize("odd", [b"\x84\x00\x40", b"\x00junk", b"\xb3\x00"])
def test_a_picture_that_matroska_would_refuse_is_lost_alone_and_the_recording_goes_on(odd, tmp_path):
    black = av.VideoFrame.from_ndarray(np.zeros((24, 16), np.uint8), "yuv420p")
    key = PictureEncoder((16, 16), 10_000).encode(0, black)
    superframe = REPEATED_PICTURE + bytes([0xC0, 1, 0xC0])
    pictures = [key, odd, superframe, key, key]
    carried = [
        [Packet(UnitKind.SOUND, tick, LOST_SOUND), Packet(UnitKind.PICTURE, tick, data)]
        for tick, data in enumerate(pictures)
    ]
    receiver, recording = recorded(frames_with(enumerate(carried)), tmp_path)
    assert len(recording.picture_times_s) == 5 and receiver.timeline.pictures_lost == 2


def test_counters_that_leap_cannot_make_a_moment_of_signal_into_hours_of_recording():
    leap = round(25 / PROFILES["classic-fast"].frame_s)
    sound = [[Packet(UnitKind.SOUND, 250 * number, LOST_SOUND)] for number in range(200)]
    receiver = Depacketiser()
    packets = receiver.feed(frames_with((number * leap, each) for number, each in enumerate(sound)))
    assert 25 < receiver.timeline.duration_s < 100 and len(packets) < 2000
