"""Live television in real time: from the ffmpeg program, through a stand-in HackRF, to the player.

    python -m benchmarks.tv_live [--seconds S] [--paces FACTOR...]

It needs Linux, ffmpeg and a core to itself. `--paces` with no value measures instead how soon the SDR closes.
"""

import argparse
import contextlib
import json
import os
import queue
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from station.devices.sdr.formats import CF32
from station.storage.settings.file import save_settings
from station.storage.settings.sections import SafetySettings, Settings
from station.tv.names import RATE_HZ
from station.tv.playback import Playback
from station.tv.reception import TvReception
from station.tv.sources import IqSource
from tests.support.hamlib import wait_until
from tests.support.soapy import StandInTransmitter
from tests.support.tv import DriftingCard, onsets_s

LOOP_S = 20
GREY_STEP = 10
STALL_EVERY_S = 50
STALLS_S = (0.3, 1.0, 3.0, 8.0)
SETTLING_S = 6
"""After the start or a stall, the source rushes to catch up, and the player shows that 3 s later."""
FFMPEG = ("ffmpeg", "-v", "error", "-nostdin")
SEND = (sys.executable, "-m", "station", "tv", "send", "--callsign", "N0CALL", "--json")
TUNING = ("--centre", "439000000", "--gain", "10")


def make_clip(path):
    """Each second begins with a beep, and with a step in the grey of the picture's corner that numbers it."""
    grey = f"color=s=96x96:r=30,format=gray,geq='20+{GREY_STEP}*floor(T+0.001)'"
    picture = f"testsrc2=s=1280x720:r=30[scene];{grey}[grey];[scene][grey]overlay"
    beeps = "aevalsrc='0.4*sin(2*PI*1000*t)*lt(mod(t,1),0.2)':s=48000"
    sources = ("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", beeps, "-t", str(LOOP_S))
    codecs = ("-c:v", "libx264", "-preset", "veryfast", "-g", "30", "-bf", "0", "-c:a", "pcm_s16le")
    subprocess.run([*FFMPEG, *sources, *codecs, path], check=True)


@contextlib.contextmanager
def air_source(path):
    """Like an SDR, it takes the samples as they come, however busy the receiver is."""
    blocks = queue.Queue()

    def drain():
        with path.open("rb") as air:
            while data := air.read(8 * 32768):
                blocks.put(data)
        blocks.put(b"")

    threading.Thread(target=drain, daemon=True).start()
    yield IqSource(RATE_HZ, map(CF32.decode, iter(blocks.get, b"")), True)


def run(clip, sdr, pace, seconds):
    """Returns the sender's record and share of a core, and when each grey was shown and each beep heard."""
    os.mkfifo(sdr.folder / "air")
    card, shown = DriftingCard(50), []
    playback, reception = Playback(card), TvReception(lambda: air_source(sdr.folder / "air"))
    threading.Thread(target=reception.run, args=(playback,), daemon=True).start()
    reading = ("-readrate", str(pace), "-stream_loop", "-1", "-i", clip)
    stream = ("-c:v", "copy", "-c:a", "aac", "-f", "mpegts", "-")
    with subprocess.Popen([*FFMPEG, *reading, *stream], stdout=subprocess.PIPE) as source:
        # The source's clock starts with its first bytes.
        select.select([source.stdout], [], [])
        began_s = time.monotonic()
        command = [*SEND, "-", "--sdr", sdr.address, *TUNING]
        sender = psutil.Popen(command, stdin=source.stdout, stdout=subprocess.PIPE, start_new_session=True)
        try:
            while sender.poll() is None and (now_s := time.monotonic() - began_s) < seconds:
                number, into_s = divmod(now_s, STALL_EVERY_S)
                is_stalled = number and into_s < STALLS_S[int(number) % len(STALLS_S)]
                source.send_signal(signal.SIGSTOP if is_stalled else signal.SIGCONT)
                card.now_s = now_s
                if (rgb := playback.step(now_s)) is not None:
                    shown.append((now_s, round((rgb[4:20, 4:20].mean() - 20) / GREY_STEP)))
                time.sleep(0.02)
            cpu = sum(sum(each.cpu_times()[:2]) for each in (sender, *sender.children())) / seconds
        finally:
            sender.terminate()
            output = sender.communicate()[0]
            source.kill()
    times_s, peaks = np.transpose(card.played)
    return json.loads(output), cpu, np.array(shown), onsets_s(times_s, peaks > 0.12), reception.receiver.tally


def live(clip, sdr, pace, seconds):
    record, cpu, shown, beeps_s, tally = run(clip, sdr, pace, seconds)
    # A step that follows a drop need not be the start of its second.
    steps_s, seconds_shown = shown[1:][np.diff(shown[:, 1]) % LOOP_S == 1].T
    delays_s = (steps_s * pace - seconds_shown) % LOOP_S / pace
    gaps_s = np.abs(steps_s[:, None] - beeps_s).min(axis=1)
    number, into_s = np.divmod(steps_s, STALL_EVERY_S)
    since_s = np.where(
        number, into_s - np.take(STALLS_S, number.astype(int), mode="wrap"), steps_s - steps_s[0]
    )
    is_settled = since_s > SETTLING_S
    print(
        f"pace {pace}, {record['duration_s']:.0f} s: {record['pictures_filled']} pictures filled, "
        f"{record['pictures_dropped']} dropped, {record['pictures_skipped']} skipped; {cpu:.2f} of a core\n"
        f"  gaps in the IQ: {sdr.values('gap')}; frames lost: {tally.frames_lost}; faults: {sdr.faults()}\n"
        f"  delay: median {np.median(delays_s):.2f} s; at worst {delays_s[is_settled].max():.2f} s when "
        f"settled, and {delays_s.max():.2f} s in all; over 3 s in {(delays_s > 3).sum()} of {len(delays_s)}\n"
        f"  sound against picture: median {1000 * np.median(gaps_s):.0f} ms; at worst "
        f"{1000 * gaps_s[is_settled].max():.0f} ms when settled; over 100 ms in {(gaps_s > 0.1).sum()}",
        flush=True,
    )


def closing_s(sdr, number):
    camera = ("--camera", "lavfi:testsrc2=s=640x480", "--microphone", "lavfi:sine")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*SEND, *camera, "--sdr", sdr.address, *TUNING], **quiet) as station:
        try:
            wait_until(sdr.is_on_air)
            time.sleep(1)
            sent_s = time.monotonic()
            station.send_signal(number)
            wait_until(sdr.is_safe)
        finally:
            station.kill()
    return sdr.time_s("close") - sent_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=598)
    parser.add_argument("--paces", type=float, nargs="*", default=[1.003, 0.997])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        folder = Path(name)
        patch.setenv("CP16_HOME", name)
        save_settings(Settings(safety=SafetySettings(max_key_down_s=600)))
        if arguments.paces:
            make_clip(folder / "clip.mov")
        for pace in arguments.paces:
            live(folder / "clip.mov", StandInTransmitter(folder, patch), pace, arguments.seconds)
        for number in () if arguments.paces else (signal.SIGKILL, signal.SIGSTOP, signal.SIGINT):
            models = ("pluto", "hackrf", "lime")
            times_s = [closing_s(StandInTransmitter(folder, patch, each), number) for each in models]
            print(f"{number.name}: the stream was closed after at most {max(times_s):.2f} s", flush=True)


if __name__ == "__main__":
    main()
