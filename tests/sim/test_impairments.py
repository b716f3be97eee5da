import numpy as np
import pytest

from station.sim.impairments import ImpairedPath, Impairments

RATE_HZ = 200
TIMES_S = np.arange(600 * RATE_HZ) / RATE_HZ


def gain(blocks=1, **impairments):
    path = ImpairedPath(Impairments(**impairments), np.random.default_rng(3))
    return np.concatenate([path.gain(part) for part in np.array_split(TIMES_S, blocks)])


def test_spin_fading_has_the_stated_depth_and_period_and_keeps_the_mean_power():
    power = np.abs(gain(fading_db=25, fading_period_s=4)) ** 2
    assert 10 * np.log10(power.max() / power.min()) == pytest.approx(25, abs=0.1)
    assert np.count_nonzero(np.diff(power > 1)) == 2 * 600 / 4
    assert power.mean() == pytest.approx(1, abs=0.01)


def test_wander_has_the_stated_size():
    path = gain(wander_hz=2)
    error_hz = np.angle(path[1:] * path[:-1].conj()) * RATE_HZ / (2 * np.pi)
    assert error_hz.std() == pytest.approx(2, rel=0.2)


def test_pumping_swings_by_the_stated_amount_whatever_the_blocks():
    whole = gain(pumping_db=12)
    assert 20 * np.log10(np.abs(whole).min()) == pytest.approx(-12, abs=0.1)
    assert 0.9 < np.abs(whole).max() <= 1
    assert np.allclose(whole, gain(blocks=977, pumping_db=12), atol=1e-5)
