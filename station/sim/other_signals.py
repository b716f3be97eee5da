"""What else is on a transponder: Morse, and a synthetic voice that says nothing."""

import numpy as np

from station.modes.base import RADIO_BAND_HZ, Transmission
from station.modes.exact.modulator import modulate_fsk
from station.modes.fsk.morse import morse_tones

MORSE_TONE_HZ = 1000.0

_VOWEL_FORMANTS_HZ = np.array([(730, 1090, 2440), (270, 2290, 3010), (570, 840, 2410), (530, 1840, 2480)])
_FORMANT_WIDTH_HZ = 150.0
_SYLLABLE_S = 0.22


def morse(text: str, rate_hz: int) -> Transmission:
    return modulate_fsk([tone for each in text for tone in morse_tones(each, MORSE_TONE_HZ)], rate_hz, "", ())


def voice(duration_s: float, rate_hz: int, rng: np.random.Generator) -> Transmission:
    """Harmonics of a wandering pitch, shaped by the formants of one vowel after another."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    middles_s = np.arange(_SYLLABLE_S / 2, duration_s, _SYLLABLE_S)
    pitch_hz = np.interp(times_s, middles_s, rng.uniform(105, 170, len(middles_s)))
    vowels = rng.choice(_VOWEL_FORMANTS_HZ, len(middles_s))
    formants_hz = np.array([np.interp(times_s, middles_s, each) for each in vowels.T], np.float32)
    radians = (2 * np.pi * (np.cumsum(pitch_hz / rate_hz) % 1)).astype(np.float32)
    samples = np.zeros(len(times_s), np.float32)
    for harmonic in range(2, 26):
        tone_hz = (harmonic * pitch_hz).astype(np.float32)
        level = (1 / (1 + ((tone_hz - formants_hz) / _FORMANT_WIDTH_HZ) ** 2)).sum(0) / harmonic**0.5
        samples += (
            level * np.sin(harmonic * radians) * (RADIO_BAND_HZ[0] < tone_hz) * (tone_hz < RADIO_BAND_HZ[1])
        )
    loudness = rng.choice([0, 0.6, 1, 1], len(middles_s) + 1)[(times_s / _SYLLABLE_S).astype(int)]
    samples *= loudness * np.abs(np.sin(np.pi * times_s / _SYLLABLE_S))
    samples /= np.abs(samples).max() + 1e-9
    return Transmission("", rate_hz, len(samples), (), lambda: iter([samples]), (0.0, duration_s))
