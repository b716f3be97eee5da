import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from station.dsp.channelizer import AUDIO_RATE_HZ, DIAL_STEP_HZ, Channelizer
from station.dsp.downconverter import Downconverter


def tone(frequency_hz, rate_hz, duration_s=1):
    return np.exp(2j * np.pi * frequency_hz * np.arange(duration_s * rate_hz) / rate_hz).astype(np.complex64)


@given(st.integers(-1500, 1000), st.floats(250, 3650), st.integers(1, 9))
def test_a_tone_comes_out_at_its_pitch_level_and_phase_and_nowhere_else(step, pitch_hz, pieces):
    dial_hz, channelizer = step * DIAL_STEP_HZ, Channelizer(32_000)
    dials_hz = [dial_hz, dial_hz + 3680, dial_hz - 3680]
    blocks = np.array_split(tone(dial_hz + pitch_hz, 32_000), pieces)
    audio = np.concatenate([channelizer.feed(each, dials_hz) for each in blocks], axis=1)[:, 1000:]
    wanted = tone(pitch_hz, AUDIO_RATE_HZ).real[1000 : 1000 + audio.shape[1]]
    assert audio.shape[1] >= 6000 and np.abs(audio[0] - wanted).max() < 0.003
    assert audio[1:].std() < 10 ** (-69 / 20)


@settings(max_examples=25)
@given(st.sampled_from([12_000, 44_100, 48_000, 250_000]), st.floats(-0.45, 0.45), st.floats(-0.4, 0.4))
def test_the_downconverter_removes_dc_and_folds_nothing_back(rate_hz, offset_share, tone_share):
    offset_hz, tone_hz = round(offset_share * rate_hz), round(tone_share * rate_hz / 16) * 16 or 160
    converter, blocks = Downconverter(rate_hz, offset_hz, 32_000), np.split(tone(tone_hz, rate_hz) + 0.5, 4)
    output = np.concatenate([converter.feed(each, last=each is blocks[-1]) for each in blocks])
    levels = np.abs(np.fft.fft(output[8000:24_000] * np.blackman(16_000))) / np.blackman(16_000).sum()
    is_tone = np.abs(np.fft.fftfreq(16_000, 1 / 32_000) - (tone_hz - offset_hz)) < 30
    assert levels[~is_tone].max() < 0.002
    assert abs(tone_hz - offset_hz) > 14_000 or levels[is_tone].max() > 0.85
