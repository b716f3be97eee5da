"""Builds fonts/frequencies.npz from the word list of the jieba package (`pip install jieba==0.42.1`)."""

import itertools
from collections import Counter
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from station.modes.cp16.text import repertoire

KEPT_PAIRS = 50_000


def count(word_list: Path) -> tuple[Counter[str], Counter[str], Counter[str]]:
    """How often each hanzi occurs, how often it begins a word, and how often each pair occurs in a word."""
    singles, initials, pairs = Counter(), Counter(), Counter()
    for line in word_list.read_text(encoding="utf-8").splitlines():
        word, times = line.split()[0], int(line.split()[1])
        if all(each in repertoire() and "一" <= each <= "龥" for each in word):
            initials[word[0]] += times
            for each in word:
                singles[each] += times
            for first, second in itertools.pairwise(word):
                pairs[first + second] += times
    return singles, initials, pairs


if __name__ == "__main__":
    singles, initials, pairs = count(Path(str(distribution("jieba").locate_file("jieba/dict.txt"))))
    hanzi = sorted(singles)
    kept = sorted(pair for pair, _ in pairs.most_common(KEPT_PAIRS))
    np.savez_compressed(
        Path(__file__).resolve().parents[1] / "fonts" / "frequencies.npz",
        code_points=np.array([ord(each) for each in hanzi], np.uint16),
        counts=np.array([singles[each] for each in hanzi], np.uint32),
        initial_counts=np.array([initials[each] for each in hanzi], np.uint32),
        pairs=np.array([[ord(pair[side]) for pair in kept] for side in (0, 1)], np.uint16),
        pair_counts=np.array([pairs[pair] for pair in kept], np.uint32),
    )
