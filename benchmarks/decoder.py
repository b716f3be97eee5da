"""The CP16 decoder's error rates. Name cases to run only those: `python -m benchmarks.decoder outside six`.

The case `air` reads the recordings in the folder `air` of CP16_REFERENCE.
"""

import contextlib
import functools
import os
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.decoder_options import parsed, parser_for, read_by
from station.modes.cp16.text import repertoire
from tests.support.signals import scenes
from tests.support.signals.interference import carrier
from tests.support.signals.scenes import RATE_HZ, ours, outside, released
from tests.support.signals.short_scenes import drifting

CHARACTERS = 1000


def fading(text, tone_hz, rng):
    return scenes.faded(outside(text, tone_hz, rng), 10, rng.uniform(0.1, 0.5), rng)


def with_clock_error(text, tone_hz, rng):
    return soxr.resample(released(text, tone_hz), RATE_HZ, RATE_HZ * (1 + rng.choice([-200e-6, 200e-6])))


def with_wandering_phase(text, tone_hz, rng):
    samples = released(text, tone_hz)
    return scenes.shifted(samples, 1.5 * np.sin(np.arange(len(samples)) / RATE_HZ + rng.uniform(0, 6)))


def single(snr_db, make):
    def stage(rng, characters):
        sent = scenes.one_after_another(rng, characters, snr_db, make)
        return sent, scenes.on_air(sent, rng)

    return stage


def under_carriers(rng, characters):
    """Each carrier is 0 to 10 dB stronger than the whole signal, anywhere in its channel."""
    sent, audio = single(-10, outside)(rng, characters)
    for each in sent:
        start = int((each.start_s - 1) * RATE_HZ)
        tone = carrier(each.end_s - each.start_s + 2, RATE_HZ, each.tone_hz + rng.uniform(0, 285))
        audio[start : start + len(tone)] += (
            scenes.GAIN * each.samples.std() * 10 ** rng.uniform(0, 0.5) * tone
        )
    return sent, audio


def six(rng, characters):
    sent = scenes.six_senders(rng, 0.42 * characters)
    return sent, scenes.on_air(sent, rng)


def repeats(rng, characters):
    """Every copy is scored, on so many characters of different text."""
    sent, texts = [], scenes.chatter(rng)
    while sum(len(each.text) for each in sent) < 4 * characters:
        sent += scenes.repeated(rng, next(texts), sent[-1].end_s + 8 if sent else 3, -20)
    return sent, scenes.on_air(sent, rng)


def every_hanzi(rng, characters):
    """Shuffled, so that neighbours are no help; on four channels to save time."""
    hanzi = rng.permutation([each for each in repertoire() if "一" <= each <= "龥"])
    sent = []
    for channel, part in enumerate(np.array_split(hanzi, 4)):
        start_s, tone_hz = rng.uniform(1, 3), 450 + 600 * channel
        for text in map("".join, np.array_split(part, 30)):
            sent.append(scenes.send(text, start_s, tone_hz, ours(text, tone_hz), 0))
            start_s = sent[-1].end_s + rng.uniform(7, 9)
    return sent, scenes.on_air(sent, rng)


CASES = {
    "outside": ("outside sender, random phases, -17 dB", single(-17, outside)),
    "ours": ("boost 0, any pitch, -22 dB", single(-22, released)),
    "clock": ("boost 0, clock 200 ppm off, -22 dB", single(-22, with_clock_error)),
    "restarted": (
        "plain sines restarted each row, -21 dB",
        single(-21, functools.partial(outside, phases="restarted")),
    ),
    "running": ("plain sines running on, -21 dB", single(-21, functools.partial(outside, phases="running"))),
    "unstable": ("boost 0, unstable phase, -17 dB", single(-17, with_wandering_phase)),
    "mirrored": ("mirrored, -12 dB", single(-12, functools.partial(outside, mirrored=True))),
    "bottom": ("bottom row first, -12 dB", single(-12, functools.partial(outside, bottom_first=True))),
    "drift": ("drifting 5 Hz/s up or down, -12 dB", single(-12, drifting)),
    "six": ("six senders, -14 to +10 dB", six),
    "fading": ("10 dB spin fading, -10 dB", single(-10, fading)),
    "carrier": ("a carrier in the channel, -10 dB", under_carriers),
    "repeats": ("four repeats, random phases, -20 dB", repeats),
    "hanzi": ("every hanzi once, 0 dB", every_hanzi),
    "too-weak": ("outside sender, -19 dB", single(-19, outside)),
    "far-too-weak": ("boost 0, -24 dB", single(-24, released)),
}


def score(stage, seed, characters=CHARACTERS, checkout=None):
    """Characters sent, wrong, given confidence 0.9 or more, and of those right."""
    sent, audio = stage(np.random.default_rng(seed), characters)
    return scenes.tally(sent, read_by(checkout, audio))


def false_text(seed):
    rng = np.random.default_rng(seed)
    return [message.text for _ in range(30) for message in scenes.read(scenes.everything_but_cp16(rng, 120))]


def off_the_air():
    """The text read from real recordings that hold no CP16."""
    recordings = sorted(Path(os.environ["CP16_REFERENCE"], "air").glob("*.*"))
    found = {}
    for path in recordings:
        # Not every file there is sound.
        with contextlib.suppress(soundfile.LibsndfileError):
            found[path.name] = [each.text for each in scenes.read(*soundfile.read(path))]
    return f"{len(found)} read, {({name: texts for name, texts in found.items() if texts}) or 'no text'}"


def main():
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, "quiet", "air"])
    arguments = parsed(parser)
    for name in arguments.cases:
        if name == "quiet":
            print("an hour without CP16:", false_text(arguments.seed) or "no text", flush=True)
            continue
        if name == "air":
            print("real recordings without CP16:", off_the_air(), flush=True)
            continue
        title, stage = CASES[name]
        totals = score(
            stage, [arguments.seed, list(CASES).index(name)], arguments.characters, arguments.checkout
        )
        print(f"{title}: {scenes.in_words(totals)}", flush=True)


if __name__ == "__main__":
    main()
