"""Decision-directed tracking: the characters decoded so far correct timing, pitch, spacing and level.

Benchmark: `decoder_others geometry rectangular dropouts`.
"""

from collections.abc import Sequence

import numpy as np

from station.modes.cp16.decoder.glyphs.matching import Fit
from station.modes.cp16.decoder.reader.cells import Measured
from station.modes.cp16.decoder.reader.detector import Detector
from station.modes.cp16.decoder.signal.arrays import CLEAR_DEVIATIONS, SURE_DEVIATIONS, Floats
from station.modes.cp16.decoder.signal.pixels import TAPERED_LEAK, Pixels
from station.modes.cp16.decoder.signal.spectrum import Geometry
from station.modes.cp16.decoder.signal.track import Errors, TimeFrequencyTrack
from station.modes.cp16.font import SIZE

# Tuned: characters whose timing differs by more are of different transmissions, or lie across a slip.
IN_STEP_ROWS = 0.08
_HARMLESS_ERROR = 0.01  # Tuned: a mean error under this, in rows or cycles a row, is left.
_CENTRED_DEVIATIONS = 1.5  # Tuned: so is one that exceeds it by so many standard deviations.
_CLOSEST_CYCLES = 1.6  # Tuned: the spacing is never steered closer than this.
# Tuned: the most that the spacing changes from one character to the next.
_LARGEST_SPACING_STEP_CYCLES = 0.04
# Measured: the standard deviation of the spacing's error that crosstalk alone causes.
_SPACING_ERROR_CYCLES = 0.012


def is_out_of_step(pixels: Pixels, measured: Measured, only_later: bool = False) -> bool:
    """Whether one character's rows clearly keep another time."""
    timing, _ = pixels.early_late(measured.p_on, measured.pixel_snrs)
    precision = timing.precision.sum()
    error = timing.weighted.sum() - only_later * IN_STEP_ROWS / 2 * precision
    most = IN_STEP_ROWS * precision + CLEAR_DEVIATIONS * np.sqrt(precision)
    return bool((error if only_later else abs(error)) > most)


def steered(
    detector: Detector,
    track: TimeFrequencyTrack,
    pixels: Pixels,
    measured: Sequence[Measured],
    trusted: Sequence[bool],
) -> TimeFrequencyTrack:
    """Returns the track as the trusted characters correct it. The sender's level is learnt on the way."""
    sender, counted = detector.sender, np.repeat(trusted, SIZE)[:, None]
    p_on = np.concatenate([each.p_on for each in measured]) * counted
    if p_on.sum() <= SIZE:
        return track
    snrs = np.concatenate([each.pixel_snrs for each in measured])
    timing, pitch = pixels.early_late(p_on, snrs if sender.weak else _raised(snrs, pixels, p_on))
    detector.learn_pixel_snr(pixels, p_on, np.concatenate([each.amplitudes for each in measured]) * counted)
    # In another font the pixels that are on are not known well enough.
    is_other_font = sender.other_font or any(each.match.fit is Fit.OTHER_FONT for each in measured)
    is_known = not (sender.weak or is_other_font)
    wider_hz = _spacing_error_cycles(pitch, p_on) / track.geometry.row_s if is_known else 0.0
    spacing_hz = max(track.geometry.spacing_hz + wider_hz, _CLOSEST_CYCLES / track.geometry.row_s)
    tapered = track.geometry.tapered and not _leaks_between_rows(pixels, p_on)
    geometry = Geometry(spacing_hz, track.geometry.row_s, tapered)
    is_steady = geometry == track.geometry and not (track.retuned.any() or track.slipped.any())
    if is_steady and not sender.weak and _is_harmless(timing) and _is_harmless(pitch):
        return track
    return track.corrected(timing, pitch, geometry)


def _raised(snrs: Floats, pixels: Pixels, p_on: Floats) -> Floats:
    """Each row's pixel SNR, raised where its character is clearly louder than when it was matched.

    An early-late error grows with the true level over the assumed one. Past twice, the loop would oscillate.
    """
    assumed = snrs.reshape(-1, SIZE, 1)
    weights = (p_on / pixels.noise).reshape(-1, SIZE, SIZE)
    heard = (weights * (pixels.power - pixels.noise).reshape(weights.shape)).sum((1, 2))
    chance = CLEAR_DEVIATIONS * np.sqrt(p_on.reshape(weights.shape).sum((1, 2)))
    ratios = (heard - chance) / ((weights * assumed).sum((1, 2)) + 1e-6)
    return (assumed * np.maximum(ratios, 1)[:, None, None]).reshape(-1, 1)


def _is_harmless(errors: Errors) -> bool:
    """Whether neither the whole track nor any half character shows an error worth correcting."""
    weighted = errors.weighted.reshape(-1, SIZE * SIZE // 2).sum(1)
    precision = errors.precision.reshape(-1, SIZE * SIZE // 2).sum(1)
    is_small = np.abs(weighted) <= 2 * np.sqrt(precision) + _HARMLESS_ERROR * precision
    most = _CENTRED_DEVIATIONS * np.sqrt(precision.sum()) + _HARMLESS_ERROR * precision.sum()
    return bool(is_small.all() and abs(weighted.sum()) <= most)


def _leaks_between_rows(pixels: Pixels, p_on: Floats) -> bool:
    """Whether lit pixels are still strong at the ends of their rows. A carrier is there in dark ones too."""
    varying = p_on - p_on.mean(0)
    on, between = float((varying * pixels.power).sum()), float((varying * pixels.between).sum())
    deviation = float(np.linalg.norm(varying * pixels.between))
    return on > 0 and between > TAPERED_LEAK * on + SURE_DEVIATIONS * deviation


def _spacing_error_cycles(pitch: Errors, p_on: Floats) -> float:
    """The slope of the pitch error across the tones, or 0 if that could be chance.

    Lit neighbours pull each other inward, which would read as a closer spacing. Within a stroke those pulls
    cancel, so each pixel is counted at the middle of its stroke.
    """
    rows, places = np.nonzero(p_on > 0.5)
    # Within a stroke the places rise as fast as the count of pixels.
    strokes = (rows * 2 * SIZE + places) - np.arange(len(places))
    middles = np.bincount(strokes, places)[strokes] / np.bincount(strokes)[strokes]
    weighted, precision = pitch.weighted[rows, places], pitch.precision[rows, places]
    tones = middles - middles @ precision / (precision.sum() + 1e-9)
    total = float(tones**2 @ precision) + 1e-9
    error = float(tones @ weighted) / total
    if error**2 <= CLEAR_DEVIATIONS**2 / total + _SPACING_ERROR_CYCLES**2:
        return 0.0
    return float(np.clip(error, -_LARGEST_SPACING_STEP_CYCLES, _LARGEST_SPACING_STEP_CYCLES))
