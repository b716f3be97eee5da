import io
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from station.devices.riff import FLOAT, PCM, read_wave

TAGS = b"LIST" + struct.pack("<I", 4) + b"INFO"


def written(kind="WAV", subtype="PCM_16", frames=1000):
    file = io.BytesIO()
    samples = np.random.default_rng(1).uniform(-0.9, 0.9, (frames, 2))
    soundfile.write(file, samples, 48_000, subtype, format=kind)
    return file.getvalue()


def stating(data, size):
    at = data.index(b"data") + 4
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize(
    ("subtype", "tag", "width"), [("PCM_U8", PCM, 2), ("PCM_24", PCM, 6), ("FLOAT", FLOAT, 8)]
)
@pytest.mark.parametrize("tail", [b"", TAGS, b"TAG" + bytes(125), b"ID3\4" + bytes(30)])
def test_reads_what_libsndfile_wrote(kind, subtype, tag, width, tail):
    wave = read_wave(io.BytesIO(written(kind, subtype) + tail))
    assert (wave.format_tag, wave.channels, wave.rate_hz, wave.frame_bytes) == (tag, 2, 48_000, width)
    assert wave.data.size == wave.stated_bytes == 1000 * width
    assert (b"LIST" in wave.chunks) == (tail == TAGS)


@pytest.mark.parametrize("size", [0, 400, 1001, 5000, 0x7FFF_FFFF, 0xFFFF_FFFF])
def test_a_wrong_length_gives_way_to_the_file(size):
    wave = read_wave(io.BytesIO(stating(written(), size)))
    assert (wave.data.size, wave.stated_bytes) == (4000, size)


def test_an_unfinished_rf64_is_read_whole():
    data = written("RF64")
    assert read_wave(io.BytesIO(data[:20] + bytes(24) + data[44:])).data.size == 4000


@pytest.mark.parametrize("tail", [b"", TAGS])
def test_a_length_that_wrapped_at_4_gib_is_unwrapped(tmp_path, tail):
    data = written()
    with (tmp_path / "long.wav").open("wb+") as file:
        file.write(data)
        file.truncate(len(data) + 2**32)
        file.seek(0, io.SEEK_END)
        file.write(tail)
        assert read_wave(file).data.size == 4000 + 2**32


@given(
    st.sampled_from(["WAV", "WAVEX", "RF64"]), st.integers(0, 110), st.binary(max_size=8), st.integers(0, 200)
)
def test_damage_never_gives_an_extent_outside_the_file(kind, at, junk, length):
    data = written(kind, frames=20)
    data = (data[:at] + junk + data[at + len(junk) :])[:length]
    wave = read_wave(io.BytesIO(data))
    assert wave is None or 0 <= wave.data.size <= len(data) - wave.data.start
