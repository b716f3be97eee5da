import struct
import zlib

import numpy as np
import pytest
import soxr
from scipy import signal

from station.modem.classic_link import ClassicLink
from station.modem.coded_link import CODEC, CodedLink
from station.modem.iq_receiver import IqReceiver, Waveform
from station.modem.pulse import Modulator
from station.modem.scrambler import SelfSynchronisingScrambler, descramble

RATE_HZ = 240_000
WAVEFORMS = [Waveform(RATE_HZ / each, classic) for each in (12, 6, 3) for classic in (False, True)]


def register_scrambler(bits, mask=0x8A, register=0x7F, length=7):
    """A shift register, bit by bit, as GNU Radio's manual describes its scrambler."""
    for bit in bits:
        yield register & 1
        register = register >> 1 | ((register & mask).bit_count() + int(bit)) % 2 << length


def sent(samples_per_symbol, classic, rng, seconds=0.7):
    link, modulator = ClassicLink() if classic else CodedLink(), Modulator(samples_per_symbol, 0.25)
    count = round(seconds * RATE_HZ / samples_per_symbol / 1080)
    payloads = [rng.bytes(rng.integers(1, 450) if classic else CODEC.payload_bytes) for _ in range(count)]
    symbols = [link.modulate(payloads[:3]), link.modulate(payloads[3:]), *([link.idle()] if classic else [])]
    return payloads, np.concatenate([*map(modulator.feed, symbols), modulator.flush()])


def received(iq, es_n0_db, samples_per_symbol, rng, rate_hz=RATE_HZ, ppm=0, offset_hz=0, gain=1, other=0):
    noise_power = np.mean(np.abs(iq) ** 2) * samples_per_symbol * rate_hz / RATE_HZ / 10 ** (es_n0_db / 10)
    pairs = np.pad(iq, (rng.integers(1, RATE_HZ), 0)).astype(np.complex64).view(np.float32).reshape(-1, 2)
    iq = soxr.resample(pairs, RATE_HZ, rate_hz * (1 + ppm / 1e6)) @ [1, 1j]
    times_s = np.arange(len(iq)) / rate_hz
    iq = iq * np.exp(2j * np.pi * (offset_hz * times_s + 20 * times_s**2)) + 0.2
    iq += np.sqrt(noise_power / 2) * rng.standard_normal(2 * len(iq)).view(complex)
    iq += other * np.exp(-2j * np.pi * 70_000 * times_s)
    receiver = IqReceiver(rate_hz, WAVEFORMS)
    blocks = np.split((gain * iq).astype(np.complex64), np.sort(rng.integers(len(iq), size=9)))
    frames = [frame for block in blocks for frame in receiver.feed(block)] + receiver.flush()
    return [frame.payload for frame in frames if frame.payload]


def test_the_classic_scrambler_is_the_shift_register_and_streams():
    bits, scrambler = np.random.default_rng(0).integers(0, 2, 3000, np.uint8), SelfSynchronisingScrambler()
    scrambled = np.concatenate([scrambler.feed(part) for part in np.split(bits, [3, 1024])])
    assert scrambled.tolist() == list(register_scrambler(bits))
    assert (descramble(scrambled)[8:] == bits[:-8]).all()


@pytest.mark.parametrize("classic", [False, True])
@pytest.mark.parametrize(
    ("samples_per_symbol", "path"),
    [
        (12, {"offset_hz": 41_000, "ppm": 100, "other": 20}),
        (6, {"offset_hz": -9000, "ppm": -200, "rate_hz": 250_000, "gain": 1e-6}),
        (3, {"offset_hz": 3000, "rate_hz": 115_200, "gain": 2e9}),
    ],
)
def test_every_frame_is_found_without_being_told_anything(classic, samples_per_symbol, path):
    rng = np.random.default_rng(samples_per_symbol)
    payloads, iq = sent(samples_per_symbol, classic, rng)
    assert received(iq, 15 if classic else 3.5, samples_per_symbol, rng, **path) == payloads


@pytest.mark.parametrize("classic", [False, True])
def test_a_mirrored_spectrum_and_an_echo_do_no_harm(classic):
    rng = np.random.default_rng(1)
    payloads, iq = sent(3, classic, rng)
    assert received((iq + 0.4j * np.roll(iq, 4)).conj(), 17 if classic else 5, 3, rng) == payloads


@pytest.mark.parametrize("classic", [False, True])
def test_lost_samples_cost_only_the_frames_near_them(classic):
    rng = np.random.default_rng(2)
    payloads, iq = sent(3, classic, rng)
    heard = received(np.delete(iq, np.s_[80_000:83_001]), 16, 3, rng)
    assert len(payloads) - 4 <= len(heard) < len(payloads)
    assert heard == [each for each in payloads if each in heard]


@pytest.mark.parametrize("turns", [(0, 1, 2, 3), (0, 1, 3, 2)])
def test_classic_frames_built_from_the_description_are_read(turns):
    rng = np.random.default_rng(3)
    payloads = [rng.bytes(size) for size in (1264, 1, 2000, 1000)]
    frames = [
        b"\x55" * 32 + b"\xe1\x5a\xe8\x93" + struct.pack(">HH", len(each) + 4, len(each) + 4) + each + crc
        for each in payloads
        for crc in [struct.pack("<I", zlib.crc32(each) ^ (len(each) == 1000))]
    ]
    bits = np.unpackbits(np.frombuffer(b"".join(frames) + b"\x55" * 8, np.uint8))
    pairs = np.reshape(list(register_scrambler(bits)), (-1, 2)) @ [2, 1]
    times = np.arange(-66, 67) / 6 + 1e-6
    pulse = (np.sin(np.pi * times * 0.75) + times * np.cos(np.pi * times * 1.25)) / (times * (1 - times**2))
    iq = signal.upfirdn(pulse, 1j ** np.cumsum(np.take(turns, pairs)), 6)
    assert received(iq, 16, 6, rng) == payloads[:3]


def test_noise_carriers_and_silence_give_no_frame():
    rng = np.random.default_rng(4)
    noise = rng.standard_normal(2 * RATE_HZ).view(complex)
    plain_qpsk = Modulator(6, 0.25).feed(1j ** rng.integers(4, size=20_000))
    receiver = IqReceiver(RATE_HZ, WAVEFORMS)
    for iq in (np.zeros(RATE_HZ), noise, 1j ** np.arange(RATE_HZ), plain_qpsk, np.ones(5)):
        assert receiver.feed(iq.astype(np.complex64)) == []
    assert receiver.flush() == [] == IqReceiver(RATE_HZ, WAVEFORMS).flush()
