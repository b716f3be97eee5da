"""The wider search, for a strong character that does not fit where the track expects it.

Benchmark: `decoder_others steps hand dropouts mix`.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from station.modes.cp16.decoder.evidence import CLEAR_LLR, SIGNAL_PRESENT_LLR, SLIGHT_LLR
from station.modes.cp16.decoder.glyphs.matching import FLAWLESS_MISFIT, OWN_MISFIT, Fit, Match
from station.modes.cp16.decoder.hypothesis import Hypothesis
from station.modes.cp16.decoder.reader.cells import Cell, Measured, seen_hz
from station.modes.cp16.decoder.reader.detector import Detector
from station.modes.cp16.decoder.reader.steering import is_out_of_step
from station.modes.cp16.decoder.signal.pixels import Pixels
from station.modes.cp16.decoder.signal.track import SLIDING_HZ_S, TimeFrequencyTrack
from station.modes.cp16.decoder.wider.other_tracks import (
    retuned_tracks,
    retuning_range_hz,
    sawtooth_track,
    slipped_tracks,
)
from station.modes.cp16.decoder.wider.sawtooth import Sawtooth

_OWN_JUMP_LLR = 1.0  # Tuned: the cost of a retune that no sawtooth foretold, for an exact glyph.
_OTHER_JUMP_LLR = 2.5  # Tuned: its cost in another font.
_BENT_JUMP_LLR = 5.0  # Tuned: its cost for a poor fit. Enough jumps bend any glyph into another.
_NEW_SAWTOOTH_LLR = 4.0  # Tuned: the cost of a sawtooth that was not being followed.
_SIGNAL_SHARE = 0.06  # Tuned: what the signal that a track gathers counts for, beside how well it reads.
_SAME_TRACK = 0.005  # Tuned: tracks nearer than this, in seconds and in hertz, are tried once.

_Trial = tuple[TimeFrequencyTrack, Sawtooth | None]


class Realigner:
    def __init__(self, detector: Detector, hypothesis: Hypothesis) -> None:
        self._detector = detector
        self._sawtooth = dict.fromkeys((False, True), hypothesis.sawtooth)
        """Onward and backward."""
        self._most_heard_llr = 0.0
        """On any track that has been tried for the present character."""

    def track_for(
        self,
        expected: TimeFrequencyTrack,
        pixels: Pixels,
        measured: Measured,
        cells: Sequence[Cell],
        backward: bool,
    ) -> TimeFrequencyTrack:
        """Returns `expected`, unless another track is clearly better. The last cell is its neighbour."""
        detector, match, sliding = self._detector, measured.match, self._detector.sender.sliding
        # Rows that are out of step look like noise between rows, and may not show as pixels at all.
        is_astray = measured.noisy or (not match.readable and detector.sender.is_heard_in(pixels.between))
        is_present = match.garbage_llr > SIGNAL_PRESENT_LLR or is_astray
        is_good = is_present and match.fit is Fit.OWN_FONT and match.misfit < FLAWLESS_MISFIT
        is_poor = is_present and (match.misfit > OWN_MISFIT * (1 + match.certain) or not match.readable)
        if match.likeness_llr > CLEAR_LLR and not self._sawtooth[backward]:
            is_good, is_poor = True, False
        is_near_text = any(each.readable for each in cells[-2:])
        searches = []
        is_lost = is_poor and (is_near_text or detector.sender.other_font)
        if not cells or is_lost or (sliding and not is_good):
            searches.append(self._retunes(expected, cells, backward))
        if is_present and is_near_text:
            is_late = is_out_of_step(pixels, measured) or (is_astray and not cells[-1].measured.noisy)
            if is_late or (is_poor and not detector.sender.other_font):
                slips = ((each, None) for each in slipped_tracks(detector, expected, backward, is_late))
                searches.insert(0 if is_late else 1, slips)
        return self._best(expected, match, itertools.chain(*searches), backward)

    def _retunes(
        self, expected: TimeFrequencyTrack, cells: Sequence[Cell], backward: bool
    ) -> Iterator[_Trial]:
        detector, sawtooth = self._detector, self._sawtooth[backward]
        if sawtooth and cells:
            yield sawtooth_track(detector, expected, sawtooth, backward)
        pitches_hz = seen_hz(cells) if cells else (expected.pitches_hz.min(), expected.pitches_hz.max())
        anchored = bool(cells) and cells[-1].readable
        range_hz = retuning_range_hz(expected, pitches_hz, anchored, backward)
        for track in retuned_tracks(detector, expected, range_hz, anchored, backward):
            yield track, None
        # The dearest search is spared where the others have gathered only noise.
        if cells and abs(expected.slope_hz_s) > SLIDING_HZ_S and self._most_heard_llr > SIGNAL_PRESENT_LLR:
            yield sawtooth_track(detector, expected, range_hz, backward)

    def _best(
        self, expected: TimeFrequencyTrack, match: Match, trials: Iterator[_Trial], backward: bool
    ) -> TimeFrequencyTrack:
        best, best_llr, tried = expected, _merit(match) + SLIGHT_LLR, [expected]
        followed, self._most_heard_llr = self._sawtooth[backward], match.garbage_llr
        for track, sawtooth in trials:
            if any(_is_same(track, each) for each in tried):
                continue
            found = self._detector.try_track(track)
            self._most_heard_llr = max(self._most_heard_llr, found.garbage_llr)
            if sawtooth is None:
                cost_llr = _jump_llr(found) * int(track.with_breaks_marked().retuned.sum())
            elif followed:
                # It is kept up through blanks too, but only a character can move it by whole tones.
                cost_llr = -SLIGHT_LLR
            else:
                cost_llr = _NEW_SAWTOOTH_LLR
            followed = followed if sawtooth is None else None
            tried.append(track)
            # A sliding sender is followed even through a character that cannot be read.
            is_followed = found.readable or (self._detector.sender.sliding and found.unreadable)
            if is_followed and _merit(found) - cost_llr > best_llr:
                best, best_llr = track, _merit(found) - cost_llr
                if sawtooth and found.readable:
                    self._sawtooth[backward] = sawtooth
                if _is_settled(found):
                    break
        return best


def _is_same(one: TimeFrequencyTrack, other: TimeFrequencyTrack) -> bool:
    return np.allclose([one.times_s, one.pitches_hz], [other.times_s, other.pitches_hz], 0, _SAME_TRACK)


def _is_settled(match: Match) -> bool:
    if match.fit is Fit.OTHER_FONT:
        return match.likeness_llr > CLEAR_LLR
    return match.readable and match.garbage_llr > SIGNAL_PRESENT_LLR and match.misfit < FLAWLESS_MISFIT


def _jump_llr(match: Match) -> float:
    if match.fit is Fit.OTHER_FONT:
        return _OTHER_JUMP_LLR
    return _BENT_JUMP_LLR if match.misfit > OWN_MISFIT else _OWN_JUMP_LLR


def _merit(match: Match) -> float:
    """How good a track is for one character: how well it reads, and a little how much it gathers."""
    return max(match.gain_llr, 0) + _SIGNAL_SHARE * match.garbage_llr
