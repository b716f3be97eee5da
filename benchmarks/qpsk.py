"""The `qpsk` mode's figures, with codec2's datac1 on the same paths.

    python -m benchmarks.qpsk [--trials N] [--elements FILE] [--recordings FOLDER] [--only PART]

datac1 needs libcodec2 (Debian: libcodec2-1.0), and the speech needs espeak-ng.
`--elements` is as in `benchmarks.doppler`. The WAV files in `--recordings` join the hour with no signal.
"""

import argparse
import ctypes
import ctypes.util
import io
import itertools
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr
from matplotlib import cbook
from PIL import Image, ImageOps

from benchmarks.doppler import PEAK_S, SENTENCES, SETTINGS, link_from
from station.modem.audio_receiver import AudioReceiver
from station.modes.base import Attachment, ModeOptions, decode_all
from station.modes.qpsk import waveform
from station.modes.qpsk.mode import QpskMode
from station.modes.qpsk.picture import open_received, shrink_picture
from station.modes.registry import MODE_NAMES, create_mode
from station.sim.relay import Satellite
from station.sim.trial import send_through
from tests.support.ssb import RATE_HZ, through_ssb

FILE_BYTES = 4096


class Ours:
    name = "qpsk"
    _mode = QpskMode(ModeOptions())

    def send(self, data):
        return self._mode.encode_file("N0CALL", Attachment("data.bin", data), RATE_HZ).samples()

    def receive(self, audio):
        files = [each.attachment for each in decode_all(self._mode.decoder(RATE_HZ), [audio])]
        return b"".join(each.data for each in files if each)


class Datac1:
    """One burst: a preamble, frames of 510 bytes and a CRC, and a postamble. It sends no name or callsign."""

    name = "datac1"
    _MODE, _PAYLOAD_BYTES = 10, 510

    def __init__(self, library):
        self._library = ctypes.CDLL(library)
        self._library.freedv_open.restype = ctypes.c_void_p
        self._library.freedv_gen_crc16.restype = ctypes.c_ushort

    def send(self, data):
        library, parts = self._library, []
        modem = ctypes.c_void_p(library.freedv_open(self._MODE))
        out = np.zeros(library.freedv_get_n_tx_modem_samples(modem), np.int16)
        parts.append(out[: library.freedv_rawdatapreambletx(modem, out.ctypes)].copy())
        for start in range(0, len(data), self._PAYLOAD_BYTES):
            payload = data[start : start + self._PAYLOAD_BYTES].ljust(self._PAYLOAD_BYTES, b"\0")
            crc = library.freedv_gen_crc16(payload, len(payload))
            library.freedv_rawdatatx(modem, out.ctypes, payload + crc.to_bytes(2, "big"))
            parts.append(out.copy())
        parts.append(out[: library.freedv_rawdatapostambletx(modem, out.ctypes)].copy())
        library.freedv_close(modem)
        return np.concatenate(parts).astype(np.float32) / 32768

    def receive(self, audio):
        library, data, done = self._library, b"", 0
        modem = ctypes.c_void_p(library.freedv_open(self._MODE))
        samples = np.pad(np.round(audio / np.abs(audio).max() * 20_000).astype(np.int16), (0, RATE_HZ))
        library.freedv_set_frames_per_burst(modem, 8)
        frame = ctypes.create_string_buffer(self._PAYLOAD_BYTES + 2)
        while done + (count := library.freedv_nin(modem)) <= len(samples):
            if library.freedv_rawdatarx(modem, frame, samples[done:].ctypes):
                data += frame.raw[: self._PAYLOAD_BYTES]
            done += count
        library.freedv_close(modem)
        return data


def offset_and_drift(drift_hz_s, most_hz=150):
    """Any start within `most_hz`, drifting either way: so by the end the signal may be much further off."""
    return lambda rng: {
        "offset_hz": rng.uniform(-most_hz, most_hz),
        "drift_hz_s": drift_hz_s * rng.choice([-1, 1]),
    }


def dropout(rng):
    start_s = rng.uniform(0, 22)
    return {"gaps_s": [(start_s, start_s + 2)]}


PATHS = [
    ("+3 dB, on frequency", 3, lambda rng: {}),
    ("+3 dB, up to 150 Hz off, 12 Hz/s", 3, offset_and_drift(12)),
    ("+2 dB, up to 150 Hz off, 12 Hz/s", 2, offset_and_drift(12)),
    ("+1 dB, up to 150 Hz off, 12 Hz/s", 1, offset_and_drift(12)),
    ("+3 dB, 1 Hz/s", 3, offset_and_drift(1, 0)),
    ("+3 dB, 5 Hz/s", 3, offset_and_drift(5, 0)),
    ("+8 dB, a 2 s dropout anywhere", 8, dropout),
]


def files(arguments):
    library = ctypes.util.find_library("codec2")
    modems = [Ours(), *([Datac1(library)] if library else [])]
    if not library:
        print("libcodec2 is not installed, so datac1 is left out.")
    # datac1 gets whole frames, so that padding does not count against it.
    sizes = {"qpsk": FILE_BYTES, "datac1": 8 * 510}
    print("| a 4 kB file |", " | ".join(modem.name for modem in modems), "|")
    rates = (8 * sizes[each.name] * RATE_HZ / len(each.send(bytes(sizes[each.name]))) for each in modems)
    print("| bit/s |", " | ".join(f"{rate:,.0f}" for rate in rates), "|")
    for title, snr_db, path in PATHS:
        cells = []
        for modem in modems:
            whole = 0
            for seed in range(arguments.trials):
                rng = np.random.default_rng(seed)
                conditions, data = path(rng), rng.bytes(sizes[modem.name])
                whole += modem.receive(through_ssb(modem.send(data), snr_db, rng, **conditions)) == data
            cells.append(f"{whole} of {arguments.trials}")
        print(f"| whole at {title} |", " | ".join(cells), "|", flush=True)
    audio, began = (
        through_ssb(Ours().send(bytes(FILE_BYTES)), 3, np.random.default_rng(0)),
        time.process_time(),
    )
    Ours().receive(audio)
    print(f"Decoding takes {(time.process_time() - began) * RATE_HZ / len(audio):.1%} of a core.")


def photograph(arguments):
    original = ImageOps.fit(
        Image.open(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)), (320, 240)
    )
    original.save(file := io.BytesIO(), "PNG")
    picture = shrink_picture(file.getvalue(), callsign=SETTINGS.operator.callsign)
    shown = open_received(picture.data)
    psnr_db = 10 * np.log10(255**2 / np.mean((np.asarray(shown, float) - np.asarray(original)) ** 2))
    print(f"The photograph: {shown.width}×{shown.height}, {len(picture.data)} bytes, PSNR {psnr_db:.1f} dB.")
    link, settings = (
        link_from(arguments.elements),
        replace(SETTINGS, mode=replace(SETTINGS.mode, name="qpsk")),
    )
    for cat_s, late_s, offset_hz in ((0.13, 0, 0), (0.43, 0, 0), (0.13, 0.3, 150), (0.13, 0.3, 500)):
        satellite, sent = Satellite(link.transponder, link.path, offset_hz, late_s), []
        for seed, from_peak_s in enumerate((-240, -120, -60, -30, -18, -9, 0, 12, 42, 102, 222)):
            exchange = send_through(
                "",
                settings,
                link,
                satellite,
                PEAK_S + from_peak_s,
                snr_db=6,
                seed=seed,
                cat_update_s=cat_s,
                attachment=picture,
            )
            sent.append(exchange.outgoing)
        whole = sum(bool(each.echo and each.echo.attachment == picture) for each in sent)
        print(
            f"CAT {1000 * cat_s:.0f} ms, elements {late_s} s late, transponder {offset_hz} Hz off: "
            f"{whole} of {len(sent)} whole at +6 dB, in {sent[0].duration_s:.1f} s",
            flush=True,
        )


def other_signals(recordings):
    """Audio that holds no qpsk, without end."""
    rng = np.random.default_rng(0)
    files = sorted(recordings.glob("*.wav")) if recordings else []
    for sentence in itertools.cycle(SENTENCES):
        yield rng.normal(0, 0.1, 10 * RATE_HZ)
        voice = [
            "espeak-ng",
            "--stdout",
            "-v",
            rng.choice(["cmn", "cmn+f3"]),
            "-p",
            str(rng.integers(20, 80)),
        ]
        speech, rate_hz = soundfile.read(io.BytesIO(subprocess.check_output([*voice, 3 * sentence])))
        yield soxr.resample(speech, rate_hz, RATE_HZ)
        name = rng.choice([each for each in MODE_NAMES if each not in ("qpsk", "fsk-hi")])
        mode = create_mode(name, ModeOptions(radio_profile=True))
        yield mode.encode(
            mode.compose("12+34" if mode.traits.carries_sums else sentence[:8]), RATE_HZ
        ).samples()
        if files:
            try:
                audio, rate_hz = soundfile.read(rng.choice(files), always_2d=True)
            except soundfile.SoundFileError:
                continue
            yield soxr.resample(audio[: 30 * rate_hz, 0], rate_hz, RATE_HZ)


def no_signal(arguments):
    receiver = AudioReceiver(
        waveform.CODEC, RATE_HZ, waveform.CARRIER_HZ, waveform.SYMBOL_RATE_HZ, waveform.ROLL_OFF
    )
    rng, heard_s, frames, cpu_s = np.random.default_rng(1), 0.0, 0, 0.0
    for audio in other_signals(arguments.recordings):
        heard = through_ssb(audio, rng.uniform(0, 40), rng, offset_hz=rng.uniform(-200, 200))
        began = time.process_time()
        frames += len(receiver.feed(heard))
        cpu_s, heard_s = cpu_s + time.process_time() - began, heard_s + len(heard) / RATE_HZ
        if heard_s >= 3600:
            break
    print(f"{heard_s / 60:.0f} min with no qpsk: {frames} frames, {cpu_s / heard_s:.1%} of a core.")


def main():
    parts = {"files": files, "photograph": photograph, "no-signal": no_signal}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--elements", type=Path)
    parser.add_argument("--recordings", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
