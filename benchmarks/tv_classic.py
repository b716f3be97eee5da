"""The `classic` profiles against GNU Radio: frames both ways, bit errors, and speed on one core.

    python -m benchmarks.tv_classic [--python /usr/bin/python3]

That Python must have GNU Radio 3.10 (Debian: apt install --no-install-recommends gnuradio).
Both receivers get the same samples: 200 Hz and 20 ppm off, in white noise. GNU Radio gets its signal at unit
power, and the first fifth, in which its loops settle, counts for neither.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import correlate
from scipy.special import erfc

from station.dsp.iq_resampler import resampled
from station.modem.classic_link import ClassicLink, quarter_turns, to_bits, without_carrier
from station.modem.front_end import recover_symbols
from station.modem.iq_receiver import IqReceiver
from station.sim.tv_demo import NoisyChannel
from station.tv.names import RATE_HZ
from station.tv.profiles import PROFILES
from station.tv.sender import modulate

PAYLOAD_BYTES = 1000
SETTLING = 0.2
_COMPARED_BITS = 20_000


class GnuRadio:
    def __init__(self, python, folder, profile):
        self._python, self._folder, self._profile = python, folder, profile

    def _run(self, action, *arguments):
        script = Path(__file__).with_name("tv_gnuradio.py")
        command = [self._python, "-I", script, action, self._profile.samples_per_symbol, *arguments]
        return subprocess.check_output(list(map(str, command)), cwd=self._folder, text=True)

    def send(self, payloads):
        # Its filters keep the end of the stream, so one more frame pushes the last one out.
        (self._folder / "payloads").write_bytes(b"".join(payloads) + bytes(PAYLOAD_BYTES))
        self._run("send", PAYLOAD_BYTES, "payloads", "iq")
        return np.fromfile(self._folder / "iq", np.complex64)

    def receive(self, iq):
        np.pad(iq, (0, 100_000)).tofile(self._folder / "iq")
        cpu_s = float(self._run("receive", "iq", "bits", "payloads").split()[-1])
        data = (self._folder / "payloads").read_bytes()
        payloads = [data[start : start + PAYLOAD_BYTES] for start in range(0, len(data), PAYLOAD_BYTES)]
        return payloads, np.fromfile(self._folder / "bits", np.uint8), cpu_s


def our_receive(profile, iq):
    """The time includes the search for the signal among all profiles."""
    began, receiver = time.process_time(), IqReceiver(RATE_HZ, [each.waveform for each in PROFILES.values()])
    payloads = [frame.payload for frame in receiver.feed(iq) + receiver.flush()]
    cpu_s = time.process_time() - began
    symbols = recover_symbols(iq, RATE_HZ, profile.waveform.symbol_rate_hz, 0.0).symbols
    return payloads, to_bits(quarter_turns(without_carrier(symbols)[0])), cpu_s


def through_channel(profile, iq, eb_n0_db):
    iq = np.concatenate(
        list(resampled([iq / np.sqrt(np.mean(np.abs(iq) ** 2))], RATE_HZ, RATE_HZ * (1 + 20e-6)))
    )
    return next(NoisyChannel(profile, eb_n0_db, offset_hz=200).carry([iq]))


def bit_error_rate(sent, received):
    """Before the descrambler. Each stretch is aligned on its own, so a slipped symbol costs only that one."""
    errors, reach = [], 2000
    for start in range(int(SETTLING * len(sent)), len(sent) - _COMPARED_BITS - reach, _COMPARED_BITS):
        near = 1 - 2.0 * received[start - reach : start + _COMPARED_BITS + reach]
        agreement = correlate(near, 1 - 2.0 * sent[start : start + _COMPARED_BITS], "valid").max()
        errors.append(round((_COMPARED_BITS - agreement) / 2) / _COMPARED_BITS)
    return np.mean(errors)


def compare(profile, peer, frame_count):
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(PAYLOAD_BYTES) for _ in range(frame_count)]
    counted = set(payloads[int(SETTLING * frame_count) :])
    ours, theirs = np.concatenate(list(modulate(profile, payloads))), peer.send(payloads)
    sent_bits = to_bits(quarter_turns(ClassicLink().modulate(payloads)))
    print(f"\n| {profile.name} | cp16 | GNU Radio | theory |")
    for sender, iq, eb_n0_db in (("cp16", ours, 14), ("GNU Radio", theirs, 14), ("GNU Radio", theirs, 11)):
        heard = through_channel(profile, iq, eb_n0_db)
        results = our_receive(profile, heard), peer.receive(heard)
        good = " | ".join(f"{len(counted & set(each[0]))} of {len(counted)}" for each in results)
        print(f"| frames from {sender} at {eb_n0_db} dB | {good} | |", flush=True)
    ours_s, theirs_s = (each[2] for each in results)
    speeds = " | ".join(f"{len(heard) / each / 1e6:.1f}" for each in (ours_s, theirs_s))
    print(f"| MS/s on one core ({theirs_s / ours_s:.1f}×) | {speeds} | |")
    for eb_n0_db in (4, 6, 8):
        heard = through_channel(profile, theirs, eb_n0_db)
        results = our_receive(profile, heard), peer.receive(heard)
        rates = " | ".join(f"{bit_error_rate(sent_bits, each[1]):.2e}" for each in results)
        # A wrong symbol spoils two steps, and without Gray coding each costs 1.5 bits on average.
        theory = 3 * erfc(np.sqrt(10 ** (eb_n0_db / 10))) / 2
        print(f"| bit errors at {eb_n0_db} dB | {rates} | {theory:.2e} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default="/usr/bin/python3")
    python = parser.parse_args().python
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        for name, frame_count in (("classic", 250), ("classic-fast", 1000)):
            compare(PROFILES[name], GnuRadio(python, Path(folder), PROFILES[name]), frame_count)


if __name__ == "__main__":
    main()
