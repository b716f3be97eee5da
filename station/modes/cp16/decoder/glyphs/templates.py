"""The LLR of every glyph in the fonts that the decoder has: each is a sum of pixel LLRs.

Benchmark: `decoder outside too-weak`, with the classic HZK16, and `decoder_others overlap`.
"""

import itertools
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from station.modes.base import ModeOptions
from station.modes.cp16.decoder.glyphs.language import DIGIT, HANZI, MARK, OTHER, Symbols, language
from station.modes.cp16.decoder.signal.arrays import ODDS_OFF, Floats
from station.modes.cp16.font import SIZE, Font, Glyphs
from station.modes.cp16.text import repertoire
from station.modes.cp16.waveform import TONE_PHASES_RAD, row_weights

ORIENTATIONS = [(False, False), (False, True), (True, False), (True, True)]
"""(bottom row first, mirrored)"""

ORIENTATION_LLR = np.array([0.0, -1.5, -1.5, -3.0], np.float32)  # Tuned: their log priors.
# Measured in the font: most lit pixels of the boosted waveform lie between these, against their RMS.
BOOST_GAINS = (0.7, 1.3)

# Derived: what each orientation does to the even and odd parts of an image.
_SIGNS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]], np.float32)
_PARTS = len(_SIGNS)
_COMMON_GLYPHS = 512  # Measured in ordinary text: they make up three quarters of it.
# Measured: a matrix product first repacks the whole font, which costs as much as so many rows singly.
_FEW_ROWS = 3
_CACHED_IMAGES = 100  # Measured: a skim of more no longer stays within the processor's cache.
# Tuned: where a hanzi collects this much of the lit pixels' LLR, no letter's variant could win.
_PLAIN_HANZI_SHARE = 0.75
_VARIANT_LLR = -4.0  # Tuned: the log prior of a letter's variant.
_WIDE_LLR = -1.0  # Tuned: the log prior of a wider digit.
_WIDER = (6, 7, 10)  # Derived: the places in `_variants` of those that are wider.
_RESHAPED_ABOVE = (1, 7)  # Derived: the places of those whose left half alone moves.
_MOVED_P_ON = 0.15  # Tuned: the chance that a variant's pixel has moved to a lit neighbour.
_WRONG_P_ON = 0.02  # Tuned: the chance that a variant lights a dark pixel, or it or clutter hides one.
_CLUTTER_LIGHTS = 0.12  # Tuned: the chance that clutter does.


def upright(images: np.ndarray, orientation: tuple[bool, bool]) -> np.ndarray:
    """[..., row, column]. Doing it twice undoes it."""
    return images[..., :: -1 if orientation[0] else 1, :: -1 if orientation[1] else 1]


class Templates:
    def __init__(self, more_fonts: tuple[Path, ...], cycles_per_row: float) -> None:
        self._cycles_per_row = cycles_per_row
        self.language = language()
        slots = list(repertoire().values())
        own = Font().bitmaps[slots]
        self.glyphs = own.reshape(len(own), -1)
        self._columns = self.glyphs.T.astype(np.float32, order="C")
        self.rows = self._columns.reshape(SIZE, SIZE, -1)
        """[row, column, symbol]"""
        self.more_fonts = more_fonts
        # Of another font only the glyphs that differ cost time.
        self._others = []
        for path in more_fonts:
            theirs = Font(path).bitmaps[slots]
            differ = np.flatnonzero((theirs != own).any((1, 2)) & theirs.any((1, 2)))
            self._others.append((differ, _flat(theirs[differ])))
        # Fonts agree on hanzi, but draw letters and marks a dot wider, narrower or aside.
        is_ascii = np.array([each.isascii() for each in self.language.characters])
        self._varied = np.flatnonzero(
            (is_ascii | ~np.isin(self.language.kinds, (HANZI, OTHER))) & own.any((1, 2))
        )
        is_mark = np.isin(self.language.kinds[self._varied], (MARK, OTHER))
        self._variants = _flat(np.concatenate(_variants(own[self._varied], is_mark))).T.copy()
        # Our digits are narrow; most fonts give them a dot more on the left, or on both sides.
        self._digits = np.flatnonzero(self.language.kinds == DIGIT)
        self._wide_digits = _flat(
            np.concatenate([_variants(own[self._digits], is_mark[:1])[i] for i in _WIDER])
        )

        common = np.argsort(-self.language.llr)[:_COMMON_GLYPHS]
        self._common = _by_symmetry(own[common].astype(np.float32)).transpose(0, 2, 1).copy() / _PARTS
        self._common_llr = self.language.llr[common]
        self.mean_p_on = (
            (self._columns @ self.language.shares.astype(np.float32)).reshape(SIZE, SIZE).astype(np.float32)
        )

    def match(self, images: Floats) -> Floats:
        """[image, symbol]: the LLR for each character against silence. Images are upright."""
        pixel_llr = images.reshape(-1, SIZE * SIZE)
        llr = _product(pixel_llr, self._columns)
        for symbols, glyphs in self._others:
            llr[:, symbols] = np.maximum(llr[:, symbols], pixel_llr @ glyphs.T - 1)
        is_hanzi = self.language.kinds[llr.argmax(1)] == HANZI
        if not (is_hanzi & (llr.max(1) > _PLAIN_HANZI_SHARE * np.maximum(pixel_llr, 0).sum(1))).all():
            self._allow_variants(pixel_llr, llr)
        return llr

    def _allow_variants(self, pixel_llr: Floats, llr: Floats) -> None:
        wide = (pixel_llr @ self._wide_digits.T).reshape(len(pixel_llr), -1, len(self._digits)).max(1)
        llr[:, self._digits] = np.maximum(llr[:, self._digits], wide + _WIDE_LLR)
        ratio = np.exp(pixel_llr)
        dark = np.log(_WRONG_P_ON * ratio + (1 - _WRONG_P_ON))
        # A stroke may be thinner or lie a dot aside, but it does not vanish.
        inked = np.zeros((len(ratio), SIZE * SIZE + 2), np.float32)
        inked[:, 1:-1] = ratio / (ratio + ODDS_OFF)
        missing = _WRONG_P_ON + _MOVED_P_ON * np.maximum(inked[:, 2:], inked[:, :-2])
        lit = np.log((1 - missing) * ratio + missing)
        varied = _product(lit - dark, self._variants).reshape(len(pixel_llr), -1, len(self._varied)).max(1)
        llr[:, self._varied] = np.maximum(llr[:, self._varied], varied + dark.sum(1)[:, None] + _VARIANT_LLR)

    def match_cluttered(self, image: Floats) -> Floats:
        """[symbol]: as `match`, where another signal or a bolder stroke may light any pixel."""
        ratio = np.exp(image.ravel())
        dark = np.log(_CLUTTER_LIGHTS * ratio + (1 - _CLUTTER_LIGHTS))
        return (np.log((1 - _WRONG_P_ON) * ratio + _WRONG_P_ON) - dark) @ self._columns + dark.sum()

    def match_boosted(self, low: Floats, high: Floats) -> Floats:
        """[image, symbol]: for our boosted waveform, from the pixel LLRs at the two `BOOST_GAINS`.

        A pixel's LLR at gain g is taken as g·u + g²·v, which is exact for coherent detection.
        """
        low_gain, high_gain = BOOST_GAINS
        squared = (high / high_gain - low / low_gain) / (high_gain - low_gain)
        terms = np.concatenate([low / low_gain - low_gain * squared, squared], 2)
        return _product(terms.mT.reshape(len(low), -1), self._boosted_columns)

    def boosted_glyphs(self, symbols: Symbols) -> Floats:
        """[symbol, pixel] of gains."""
        gains, places = self._boosted_rows
        return gains[places[symbols]].reshape(len(symbols), -1)

    @cached_property
    def _boosted_rows(self) -> tuple[Floats, Symbols]:
        """The gains along the fixed phases of each distinct row; and [symbol, row] of places among those."""
        default = ModeOptions()
        patterns, places = np.unique(np.packbits(self.glyphs).view(np.uint16), return_inverse=True)
        distinct, places = np.unpackbits(patterns.view(np.uint8)).reshape(-1, SIZE), places.reshape(-1, SIZE)
        weights = row_weights(distinct, self._cycles_per_row, default.window, default.boost_db)
        gains = (weights * np.exp(-1j * TONE_PHASES_RAD)).real
        power = self.language.shares @ np.square(gains).sum(1)[places].sum(1) / self.mean_p_on.sum()
        return (gains / np.sqrt(power)).astype(np.float32), places

    @cached_property
    def _boosted_columns(self) -> Floats:
        """[column × row, symbol] of gains, and below them their squares."""
        gains, places = self._boosted_rows
        return np.concatenate([gains.T, np.square(gains.T)]).take(places.T, 1).reshape(-1, len(places))

    def font_of(self, images: Floats, symbols: Symbols) -> Path | None:
        """The added font that these characters fit best; None for the shipped one."""
        pixel_llr = images.reshape(len(images), -1)
        best_llr, best = 0.0, None
        for path, (differ, glyphs) in zip(self.more_fonts, self._others, strict=True):
            theirs = np.isin(symbols, differ)
            change = glyphs[np.searchsorted(differ, symbols[theirs])] - self.glyphs[symbols[theirs]]
            if (llr := float((change * pixel_llr[theirs]).sum())) > best_llr:
                best_llr, best = llr, path
        return best

    def skim(self, images: Floats) -> Floats:
        """[image, orientation]: a quick look, at the commonest characters only."""
        if len(images) > _CACHED_IMAGES:
            return np.concatenate([self.skim(each) for each in np.array_split(images, 2)])
        parts = _by_symmetry(images) @ self._common
        parts[0] += self._common_llr
        return (_SIGNS @ parts.reshape(_PARTS, -1)).reshape(parts.shape).max(2).T

    def skim_all(self, images: Floats) -> Floats:
        """As `skim`, at every character, but only the right way up."""
        llr = np.zeros((len(images), len(ORIENTATIONS)), np.float32)
        llr[:, 0] = (images.reshape(-1, SIZE * SIZE) @ self._columns).max(1)
        return llr


def _product(rows: Floats, columns: Floats) -> Floats:
    return rows @ columns if len(rows) > _FEW_ROWS else np.array([row @ columns for row in rows])


def _flat(glyphs: Glyphs) -> Floats:
    return glyphs.reshape(-1, SIZE * SIZE).astype(np.float32)


def _by_symmetry(images: Floats) -> Floats:
    """[part, image, 64]: the even and odd parts. A flip only changes signs, so one product serves four."""
    quarters = np.array([upright(images, each)[:, : SIZE // 2, : SIZE // 2] for each in ORIENTATIONS])
    return (_SIGNS @ quarters.reshape(_PARTS, -1)).reshape(_PARTS, len(images), -1)


def _variants(glyphs: Glyphs, is_mark: np.ndarray) -> list[Glyphs]:
    padded = np.pad(glyphs, ((0, 0), (1, 1), (1, 1)))
    columns = np.arange(SIZE) + 1
    sideways = [
        padded[:, 1:-1, columns + np.where(columns <= SIZE // 2, left, right)]
        for left, right in itertools.product((-1, 0, 1), repeat=2)
    ]
    # A 3 or a 5 may be wider or narrower above its waist alone.
    upper = (np.arange(SIZE) < SIZE // 2)[:, None]
    sideways += [np.where(upper, sideways[index], glyphs) for index in _RESHAPED_ABOVE]
    # Only marks may move up or down: letters that did would blur the character boundary.
    marks = is_mark[:, None, None]
    return [*sideways, *(np.where(marks, padded[:, top : top + SIZE, 1:-1], glyphs) for top in (0, 2))]


@lru_cache(maxsize=2)
def templates(more_fonts: tuple[Path, ...], cycles_per_row: float) -> Templates:
    return Templates(more_fonts, cycles_per_row)
