"""Recordings as people have them. sox makes the variants that it can."""

import io
import struct
import subprocess
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from station.devices.audio.file import AudioFile, RawAudio
from station.devices.audio.writer import Recorder, write_audio
from station.errors import StationError
from station.modes.base import ModeOptions
from station.modes.registry import create_mode
from station.operating.rx.pipeline import decode_samples
from tests.support.programs import program
from tests.support.signals import scenes

TEXT = "K1 你好"
RATE_HZ = scenes.RATE_HZ


@pytest.fixture(scope="module")
def audio():
    rng = np.random.default_rng(5)
    samples = scenes.on_air([scenes.send(TEXT, 1.3, 1230, scenes.ours(TEXT, 1230), 0)], rng, 1)
    return 0.7 * samples / np.abs(samples).max()


def samples_of(path):
    with AudioFile(path) as file:
        return np.concatenate(list(file.frames())).squeeze(), file.rate_hz


def text_of(path):
    return [each.text for each in decode_samples(create_mode("cp16", ModeOptions()), *samples_of(path))]


def wav_bytes(audio):
    file = io.BytesIO()
    soundfile.write(file, audio, RATE_HZ, "PCM_16", format="WAV")
    return file.getvalue()


@pytest.mark.parametrize(
    ("options", "name", "effects"),
    [
        ("-b 8 -e unsigned -r 11025", "a.wav", ""),
        ("-b 24 -r 96000", "过境 录音.wav", ""),
        ("-b 32 -r 192000", "a.wav", ""),
        ("-b 32 -e float -r 44100", "a.wav", "vol 0.000001"),
        ("-e mu-law", "a.wav", ""),
        ("-r 22050", "a.flac", ""),
        ("-r 48000", "a.ogg", ""),
        ("", "left.wav", "remix 1 0"),
        ("", "right.wav", "remix 0 1"),
        ("", "opposed.wav", "remix 1 1i"),
        ("", "quiet.wav", "vol 0.0005"),
        ("", "clipped.wav", "vol 20"),
        ("", "dc.wav", "vol 0.01 dcshift 0.5"),
    ],
)
def test_each_form_gives_the_clean_text(tmp_path, audio, options, name, effects):
    subprocess.run(
        [program("sox"), "-R", "-V1", "-t", "wav", "-", *options.split(), tmp_path / name, *effects.split()],
        input=wav_bytes(audio),
        check=True,
    )
    assert text_of(tmp_path / name) == [TEXT]


def test_a_strong_signal_survives_a_speech_codec(tmp_path):
    clean = wav_bytes(0.5 * scenes.ours(TEXT, 1000))
    subprocess.run(
        [program("sox"), "-R", "-t", "wav", "-", "-C", "7", tmp_path / "a.amr-nb"], input=clean, check=True
    )
    assert text_of(tmp_path / "a.amr-nb") == [TEXT]


@pytest.mark.parametrize("gain", [8, 25, 30, 60])
def test_a_flattened_recording_is_read(tmp_path, gain):
    samples = create_mode("cp16", ModeOptions()).encode(TEXT, 48_000).samples()
    soundfile.write(tmp_path / "a.wav", (gain * samples).clip(-1, 1) / 3, 48_000)
    assert text_of(tmp_path / "a.wav") == [TEXT]


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "flac"])
def test_what_we_write_reads_back(tmp_path, suffix):
    write_audio(tmp_path / f"a.{suffix}", [scenes.ours(TEXT, 1000)], RATE_HZ)
    assert text_of(tmp_path / f"a.{suffix}") == [TEXT]


@pytest.mark.parametrize("length", [0, 2000, 0x7FFF_FFFF, 0xFFFF_FFFF])
def test_a_wav_with_unwritten_lengths_is_read_whole(tmp_path, audio, length):
    data = bytearray(wav_bytes(audio))
    data[4:8] = data[40:44] = struct.pack("<I", length)
    (tmp_path / "a.wav").write_bytes(data + b"\x01")
    assert np.allclose(samples_of(tmp_path / "a.wav")[0], audio, atol=1e-4)


def test_tags_after_the_samples_are_not_played(tmp_path, audio):
    (tmp_path / "a.wav").write_bytes(wav_bytes(audio) + b"LIST\x04\0\0\0INFO")
    assert len(samples_of(tmp_path / "a.wav")[0]) == len(audio)


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "empty"), (wav_bytes(np.zeros(0)), "empty"), ("你好".encode() * 99, "not audio")],
    ids=["0", "header", "text"],
)
def test_what_is_no_audio_is_named(tmp_path, data, cause):
    (tmp_path / "odd.wav").write_bytes(data)
    with pytest.raises(StationError, match=rf"odd\.wav.*{cause}"):
        samples_of(tmp_path / "odd.wav")


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_samples_that_are_no_numbers_are_named(tmp_path, audio, value):
    soundfile.write(tmp_path / "odd.wav", np.append(audio, value), RATE_HZ, "FLOAT")
    with pytest.raises(StationError, match=r"odd\.wav.*NaN"):
        samples_of(tmp_path / "odd.wav")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("s16le", b"\0\xc0\0\x20\x01"),
        ("s32le", struct.pack("<2i", -(2**30), 2**29)),
        ("f32le", struct.pack("<2f", -0.5, 0.25)),
        ("u8", b"\x40\xa0"),
    ],
)
def test_raw_formats(name, data):
    assert np.concatenate(list(RawAudio(io.BytesIO(data), name, RATE_HZ).frames())).tolist() == [
        [-0.5],
        [0.25],
    ]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.integers(0, 60), st.integers(0, 255), max_size=5), st.integers(0, 444))
@example({}, 444)
def test_a_damaged_header_gives_audio_or_a_clear_error(tmp_path, changes, length):
    data = bytearray(wav_bytes(np.linspace(-1, 1, 200)))
    for position, value in changes.items():
        data[position] = value
    (tmp_path / "a.wav").write_bytes(data[:length])
    with suppress(*[StationError] if changes or length < len(data) else []):
        assert np.isfinite(samples_of(tmp_path / "a.wav")[0]).all()


def test_a_recording_is_whole_before_it_is_closed_and_overwrites_nothing(tmp_path, audio):
    recorder = Recorder(tmp_path / "a.wav", RATE_HZ)
    for block in np.array_split(audio, 3):
        recorder.write(block)
    with pytest.raises(StationError, match="another name"):
        Recorder(tmp_path / "a.wav", RATE_HZ)
    assert np.allclose(soundfile.read(tmp_path / "a.wav")[0], audio, atol=1e-4)
    recorder.close()
