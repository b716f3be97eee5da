"""Television: sensitivity, speed and memory, sound against picture, and false frames.

    python -m benchmarks.tv [--only PART] [--recordings FOLDER]

`benchmarks.tv_classic` has the comparison with GNU Radio. `--recordings` is as in `benchmarks.qpsk`.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import soxr
from scipy.signal import hilbert

from benchmarks.qpsk import RATE_HZ as AUDIO_RATE_HZ
from benchmarks.qpsk import other_signals
from station.dsp.iq_resampler import resampled
from station.dsp.mixer import IqMixer
from station.modem.pulse import Modulator
from station.sim.tv_demo import CALLSIGN, NoisyChannel, generated_clip
from station.tv.names import RATE_HZ
from station.tv.playback import Playback
from station.tv.profiles import PROFILES
from station.tv.receiver import TvReceiver
from station.tv.recorder import MatroskaRecorder
from station.tv.sender import Sender
from tests.support.tv import DriftingCard, onsets_s, read_recording

PPM = 50
OFFSET_HZ = 439e6 * PPM / 1e6
"""The same error, at 439 MHz."""
FALSE_FRAME_RATE_HZ = 500_000


def sent(profile, seconds):
    sender = Sender(profile, CALLSIGN)
    return sender, sender.samples(generated_clip(profile.picture_pixels, seconds))


def on_air(profile, blocks, eb_n0_db):
    channel = NoisyChannel(profile, eb_n0_db, offset_hz=OFFSET_HZ)
    return channel.carry(resampled(blocks, RATE_HZ, RATE_HZ * (1 + PPM / 1e6)))


def sensitivity(_arguments, _folder):
    for name, profile in PROFILES.items():
        sender, blocks = sent(profile, 10 if profile.samples_per_symbol > 6 else 4)
        blocks, cells = list(blocks), []
        for eb_n0_db in (9, 10, 11) if profile.classic else (2.5, 3, 3.5, 5):
            receiver = TvReceiver(RATE_HZ)
            for block in on_air(profile, blocks, eb_n0_db):
                receiver.feed(block)
            receiver.flush()
            cells.append(f"{receiver.tally.frames / sender.frames:.1%} at {eb_n0_db} dB")
        print(f"{name}, of {sender.frames} frames: {', '.join(cells)}", flush=True)


def speed(_arguments, folder):
    """The real command, fed the same 5 s over a pipe again and again. Its start-up counts."""
    for name, eb_n0_db in (("500k", 5), ("classic-fast", 12)):
        data = [block.tobytes() for block in on_air(PROFILES[name], sent(PROFILES[name], 5)[1], eb_n0_db)]
        command = [sys.executable, "-m", "station", "tv", "receive", "-", "-o", folder / "a.mkv", "--json"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with psutil.Popen(command, **pipes) as child:
            memory_mb = []
            for _ in range(36):
                child.stdin.writelines(data)
                memory_mb.append(child.memory_info().rss / 1e6)
            cpu_s = sum(child.cpu_times()[:2])
            record = json.loads(child.communicate()[0])
        signal_s = 36 * sum(map(len, data)) / 8 / RATE_HZ
        print(
            f"{name} at {eb_n0_db} dB, {signal_s:.0f} s: {signal_s / cpu_s:.1f}× real time on one core; "
            f"at most {max(memory_mb[:12]):.0f} MB in the first third, {max(memory_mb[24:]):.0f} MB in the "
            f"last; {record['frames']} good frames, {record['frames_lost']} lost",
            flush=True,
        )


def with_dropouts(blocks, length_s, share):
    rng, done = np.random.default_rng(0), 0
    period, length = round(length_s / share * RATE_HZ), round(length_s * RATE_HZ)
    start = period
    for block in blocks:
        while start < done + len(block):
            block[max(0, start - done) : start + length - done] = 0
            if start + length > done + len(block):
                break
            start += round(period * rng.uniform(0.5, 1.5))
        done += len(block)
        yield block


def worst_gap_ms(flashes_s, beeps_s):
    """In the last minute. Where one of the two was lost, the nearest partner is a whole second away."""
    gaps_s = np.abs(flashes_s[flashes_s > flashes_s[-1] - 60, None] - beeps_s).min(axis=1)
    paired = gaps_s[gaps_s < 0.8]
    return f"{1000 * paired.max():.0f} ms at worst in {len(paired)} pairs"


def sync(_arguments, folder):
    """The receiver's sample clock is the time. The sender is 50 ppm slow, and the sound card 50 ppm fast."""
    for name, eb_n0_db, length_s, share in (("64k", 5, 0.2, 0.02), ("classic", 12, 0.001, 0.0008)):
        profile, receiver, card = PROFILES[name], TvReceiver(RATE_HZ), DriftingCard(PPM)
        recorder, playback, shown, heard_s = MatroskaRecorder(folder / "a.mkv"), Playback(card), [], 0.0
        for block in on_air(profile, with_dropouts(sent(profile, 600)[1], length_s, share), eb_n0_db):
            heard_s += len(block) / RATE_HZ
            while card.now_s < heard_s:
                if (rgb := playback.step(card.now_s)) is not None:
                    shown.append((card.now_s, rgb[-2, -2, 0] > 150))
                card.now_s += 0.02
            packets = receiver.feed(block)
            recorder.write(packets, CALLSIGN)
            playback.put(packets)
        recorder.write(receiver.flush(), CALLSIGN)
        recorder.close(CALLSIGN)
        recording, (times_s, peaks) = read_recording(recorder.path), np.transpose(card.played)
        tally, timeline = receiver.tally, receiver.timeline
        lost = tally.frames_lost / (tally.frames + tally.frames_lost)
        print(
            f"{name}, dropouts of {length_s} s: {lost:.1%} of frames, "
            f"{timeline.pictures_lost / timeline.pictures:.1%} of pictures and "
            f"{timeline.sounds_lost / timeline.sounds:.1%} of sound lost, in {recording.sound_s:.1f} s\n"
            f"  recording: {worst_gap_ms(recording.flashes_s, recording.beeps_s)}\n"
            f"  player: {worst_gap_ms(onsets_s(*np.transpose(shown)), onsets_s(times_s, peaks > 0.12))}",
            flush=True,
        )


def no_signal(arguments, _folder):
    """Audio as SSB or wide FM, and now and then QPSK at our own symbol rates with random data."""
    rate_hz, rng = FALSE_FRAME_RATE_HZ, np.random.default_rng(0)
    receiver, heard_s, cpu_s = TvReceiver(rate_hz), 0.0, 0.0
    for audio in other_signals(arguments.recordings):
        audio = audio[: 10 * AUDIO_RATE_HZ] / np.abs(audio).max()
        analytic = hilbert(audio).astype(np.complex64).view(np.float32).reshape(-1, 2)
        iq = soxr.resample(analytic, AUDIO_RATE_HZ, rate_hz).ravel().view(np.complex64)
        if (kind := rng.random()) < 0.1:
            iq = Modulator(rng.choice([3, 6]), 0.25).feed(1j ** rng.integers(4, size=len(iq) // 6))
        elif kind < 0.4:
            iq = np.exp(2j * np.pi * 75_000 / rate_hz * np.cumsum(iq.real, dtype=float)).astype(np.complex64)
        iq = IqMixer(rng.uniform(-1e5, 1e5), rate_hz).mix(iq * np.float32(10 ** rng.uniform(0, 2)))
        iq += rng.standard_normal(2 * len(iq), np.float32).view(np.complex64)
        began = time.process_time()
        receiver.feed(iq)
        cpu_s, heard_s = cpu_s + time.process_time() - began, heard_s + len(iq) / rate_hz
        if heard_s >= 3600:
            break
    print(
        f"{heard_s / 60:.0f} min, no signal: {receiver.tally.frames} frames, {cpu_s / heard_s:.0%} of a core."
    )


def main():
    parts = {"sensitivity": sensitivity, "speed": speed, "sync": sync, "no-signal": no_signal}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in [arguments.only] if arguments.only else parts:
            parts[name](arguments, Path(folder))


if __name__ == "__main__":
    main()
