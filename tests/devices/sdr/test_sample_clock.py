"""Timing and losses, for streams whose true times the test knows and the clock does not."""

import numpy as np
import pytest

from station.devices.sdr.sample_clock import SampleClock

RATE_HZ = 1000


def run(seed, block_s, duration_s=40, ppm=0, lost=(), outages=(), speed=1.0):
    """Each sample holds its own true time. Blocks come in pieces, with a jitter of some tens of ms."""
    chance, clock, got, arrival_s = np.random.default_rng(seed), SampleClock(RATE_HZ), [], 0.0
    size = round(block_s * RATE_HZ)
    times_s = np.arange(duration_s * RATE_HZ // size * size) / RATE_HZ / speed / (1 + ppm * 1e-6)
    for index, block in enumerate(times_s.reshape(-1, size)):
        if index in lost:
            continue
        due_s = block[-1] + 0.002 + chance.exponential(0.01)
        arrival_s = max(arrival_s, due_s, *(end_s for start_s, end_s in outages if start_s < due_s))
        for piece in np.array_split(block, 4):
            arrival_s += len(piece) / RATE_HZ / 30
            got += clock.feed(piece.astype(np.complex64), 500 + arrival_s)
    got += clock.interrupt()
    assert sum(len(each.samples) for each in got) == len(times_s) - size * len(lost)
    assert (np.diff([each.start_s for each in got]) > 0).all()
    return clock, got, np.array([each.start_s - 500 - each.samples[0].real for each in got])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("block_s", [0.02, 0.137, 0.546])
class TestEveryBlockSize:
    def test_times_follow_a_drifting_crystal(self, seed, block_s):
        clock, got, errors_s = run(seed, block_s, 100, ppm=(seed - 1) * 400)
        assert np.abs(errors_s).max() < 0.05
        assert clock.lost_samples == 0 and not any(each.after_gap for each in got)

    def test_delays_are_not_losses(self, seed, block_s):
        clock, got, errors_s = run(seed, block_s, outages=[(5, 6), (6.01, 7.4), (15, 17.9), (22, 31)])
        assert np.abs(errors_s).max() < 0.05
        assert clock.lost_samples == 0 and not any(each.after_gap for each in got)

    def test_a_loss_is_counted_and_marked_at_its_place(self, seed, block_s):
        first, count = round(10 / block_s), max(1 + seed, round(0.15 / block_s))
        clock, got, errors_s = run(seed, block_s, lost=range(first, first + count))
        (marked,) = [each for each in got if each.after_gap]
        assert marked.samples[0].real == pytest.approx((first + count) * block_s, abs=1e-3)
        assert clock.lost_samples == pytest.approx(count * block_s * RATE_HZ, abs=30)
        assert np.abs(errors_s).max() < 0.05


@pytest.mark.parametrize("speed", [0.26, 0.94, 1.0, 1.07, 2.1])
def test_a_wrong_rate_is_measured_and_no_sample_is_kept_back(speed):
    clock, now_s = SampleClock(RATE_HZ), 0.0
    given = 0
    for _ in range(400):
        now_s += 0.1 / speed
        given += sum(len(each.samples) for each in clock.feed(np.zeros(100, "c8"), now_s))
    assert clock.measured_rate_hz(now_s - 4, now_s) == pytest.approx(speed * RATE_HZ)
    assert given > 36_000


def test_a_lag_that_passed_for_a_loss_is_taken_back():
    clock, now_s, counted = SampleClock(RATE_HZ), 0.0, []
    for index in range(300):
        now_s = max(now_s + 0.001, index / 10 + (0.5 if 100 <= index < 150 else 0))
        clock.feed(np.zeros(100, np.complex64), now_s)
        counted.append(clock.lost_samples)
    assert max(counted) == pytest.approx(500, abs=10) and counted[-1] == 0
