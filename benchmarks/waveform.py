"""CP16's bandwidth and peaks, on the benchmark's callsigns and sentences."""

import itertools

import numpy as np
from scipy import signal

from benchmarks import scenes


def width_hz(samples, share=0.999):
    """The band that leaves equal parts of the rest of the power on either side."""
    totals = np.cumsum(np.abs(np.fft.rfft(samples.astype(float))) ** 2)
    low, high = np.searchsorted(totals / totals[-1], [(1 - share) / 2, (1 + share) / 2])
    return (high - low) * scenes.RATE_HZ / len(samples)


def peak_over_mean_db(samples):
    power = np.abs(signal.hilbert(samples)) ** 2
    return 10 * np.log10(power.max() / power.mean())


def main():
    rng = np.random.default_rng(1)
    texts = list(itertools.islice(scenes.chatter(rng), len(scenes.SENTENCES)))
    for name, values in {
        "99.9% of the power, Hz": [width_hz(scenes.ours(text, 1000)) for text in texts],
        "peak over mean, dB": [peak_over_mean_db(scenes.ours(text, 1000)) for text in texts],
        "the same without callsigns": [
            peak_over_mean_db(scenes.ours(text, 1000)) for text in scenes.SENTENCES
        ],
        "plain sum of sines, dB": [
            peak_over_mean_db(scenes.outside(text, 1000, rng, "restarted")) for text in texts
        ],
    }.items():
        print(
            name,
            "median {:.1f}, nine in ten {:.1f}, worst {:.1f}".format(*np.quantile(values, [0.5, 0.9, 1])),
        )


if __name__ == "__main__":
    main()
