import itertools

import numpy as np
import pytest

from station.modem.erasure import parity_shards, recover
from station.modem.frame import IS_DATA, FrameCodec
from station.modem.ldpc import CODEWORD_BITS, RATE_HALF, RATE_TWO_THIRDS
from station.modem.phase_tracker import symbol_llrs
from station.modem.pulse import Modulator, rrc_taps


@pytest.mark.parametrize("code", [RATE_HALF, RATE_TWO_THIRDS])
def test_codewords_meet_every_check(code):
    checks = np.zeros((CODEWORD_BITS - code.data_bits, CODEWORD_BITS), np.float32)
    for row, bits in enumerate(itertools.chain(*(layer.T for layer in code.layers))):
        checks[row, bits] = 1
    data = np.random.default_rng(0).integers(0, 2, (5, code.data_bits), np.uint8)
    words = code.encode(data)
    assert (words[:, : code.data_bits] == data).all()
    assert not (checks @ words.T % 2).any()


@pytest.mark.parametrize(("code", "es_n0_db"), [(RATE_HALF, 2.2), (RATE_TWO_THIRDS, 4.2)])
def test_frames_decode_near_the_codes_threshold_and_never_wrongly_below_it(code, es_n0_db):
    rng, codec = np.random.default_rng(1), FrameCodec(code)
    payloads = [rng.bytes(codec.payload_bytes) for _ in range(40)]
    sent = codec.encode(payloads)[:, IS_DATA]

    def decoded(es_n0_db):
        noise_power = 10 ** (-es_n0_db / 10)
        noise = np.sqrt(noise_power / 2) * (rng.normal(size=sent.shape) + 1j * rng.normal(size=sent.shape))
        return codec.decode(symbol_llrs(sent + noise, noise_power), np.zeros(40, bool), 25)[0]

    assert decoded(es_n0_db) == payloads
    assert decoded(es_n0_db - 3) == [None] * 40


def test_silence_is_no_frame():
    llrs = np.zeros((1, IS_DATA.sum(), 2), np.float32)
    assert FrameCodec(RATE_HALF).decode(llrs, np.zeros(1, bool), 5)[0] == [None]


@pytest.mark.parametrize(("count", "parity_count"), [(1, 2), (5, 4), (29, 6), (500, 65)])
def test_any_shards_give_the_data_back(count, parity_count):
    rng = np.random.default_rng(count)
    data = [bytes(16), *(rng.bytes(16) for _ in range(count - 1))]
    shards = data + parity_shards(data, parity_count)
    for _ in range(10):
        kept = {int(index): shards[index] for index in rng.permutation(len(shards))[:count]}
        assert recover(kept, count) == data
    kept.popitem()
    with pytest.raises(ValueError, match="too few"):
        recover(kept, count)


@pytest.mark.parametrize(("samples_per_symbol", "roll_off"), [(3, 0.25), (5, 0.2), (24, 0.25)])
def test_two_pulses_in_a_row_leave_no_intersymbol_interference(samples_per_symbol, roll_off):
    taps = rrc_taps(samples_per_symbol, roll_off)
    at_symbols = np.convolve(taps, taps)[::samples_per_symbol] / samples_per_symbol
    assert at_symbols.max() == pytest.approx(1)
    assert np.sum(at_symbols**2) - 1 < 1e-4


def test_the_modulator_streams_and_stays_within_full_scale():
    symbols = np.exp(2j * np.pi * np.random.default_rng(2).integers(0, 4, 5000) / 4).astype(np.complex64)
    whole, modulator = Modulator(3, 0.25).feed(symbols), Modulator(3, 0.25)
    parts = [modulator.feed(part) for part in np.split(symbols, [0, 1, 7, 3000])]
    assert np.allclose(np.concatenate(parts), whole, atol=1e-6)
    assert 0.85 < np.abs(whole).max() <= 1
