"""Matching pixel LLR against every glyph, and against signal that is no glyph at all."""

import itertools
from functools import lru_cache
from pathlib import Path

import numpy as np

from station.modes.cp16.decoder.language import DIGIT, HANZI, MARK, OTHER, language
from station.modes.cp16.decoder.pixels import DENSITY_LLR, mixed
from station.modes.cp16.decoder.spectrum import Floats, log_sum_exp
from station.modes.cp16.font import SIZE, Font, Glyphs
from station.modes.cp16.text import repertoire

ORIENTATIONS = [(False, False), (False, True), (True, False), (True, True)]
"""(bottom row first, mirrored)"""

_SIGNS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]], np.float32)
_COMMON_GLYPHS = 512
_VARIANT_LLR = -4.0
_WIDER, _WIDE_LLR = (6, 7, 10), -1.0
_LOST_P_ON, _MOVED_P_ON, _STRAY_P_ON = 0.015, 0.15, 0.02
_EVEN_LLR = 0.9
_SPARSE_LLR = np.log(np.array([0.85, 0.04, 0.04, 0.07], np.float32))


def upright(images: np.ndarray, orientation: tuple[bool, bool]) -> np.ndarray:
    """[..., row, column]. Doing it twice undoes it."""
    return images[..., :: -1 if orientation[0] else 1, :: -1 if orientation[1] else 1]


class Templates:
    def __init__(self, more_fonts: tuple[Path, ...]) -> None:
        self.language = language()
        slots = list(repertoire().values())
        own = Font().bitmaps[slots]
        self.glyphs = own.reshape(len(own), -1)
        self._columns = _flat(own).T.copy()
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
        self._common = _by_symmetry(own[common].astype(np.float32)).transpose(0, 2, 1).copy() / 4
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
        wide = (pixel_llr @ self._wide_digits.T).reshape(len(pixel_llr), -1, len(self._digits)).max(1)
        llr[:, self._digits] = np.maximum(llr[:, self._digits], wide + _WIDE_LLR)
        ratio = np.exp(pixel_llr)
        dark = np.log(_STRAY_P_ON * ratio + (1 - _STRAY_P_ON))
        # A stroke may be thinner or lie a dot aside, but it does not vanish.
        inked = np.pad(ratio / (ratio + 4), ((0, 0), (1, 1)))
        missing = _LOST_P_ON + _MOVED_P_ON * np.maximum(inked[:, 2:], inked[:, :-2])
        lit = np.log((1 - missing) * ratio + missing)
        varied = _product(lit - dark, self._variants).reshape(len(pixel_llr), -1, len(self._varied)).max(1)
        llr[:, self._varied] = np.maximum(llr[:, self._varied], varied + dark.sum(1)[:, None] + _VARIANT_LLR)
        return llr

    def skim(self, images: Floats) -> Floats:
        """[image, orientation]: a quick look, at the commonest characters only."""
        parts = _by_symmetry(images) @ self._common
        parts[0] += self._common_llr
        return (_SIGNS @ parts.reshape(4, -1)).reshape(parts.shape).max(2).T

    def skim_all(self, images: Floats) -> Floats:
        """As `skim`, at every character, but only the right way up."""
        llr = np.zeros((len(images), len(ORIENTATIONS)), np.float32)
        llr[:, 0] = (images.reshape(-1, SIZE * SIZE) @ self._columns).max(1)
        return llr


def garbage_llr_of(images: Floats) -> Floats:
    """The garbage model: random pixels in rows or columns, as voices, Morse and misread CP16 give."""
    pixels = mixed(images)
    models = [
        log_sum_exp(pixels.sum(axis) + weights[:, None, None], 0).sum(1)
        for axis in (-1, -2)
        for weights in (DENSITY_LLR, _SPARSE_LLR)
    ]
    # Faint, it looks the same everywhere. Weighted so that CP16 out of step does not read on as text.
    even = pixels[1:3].sum((2, 3)).max(0) + _EVEN_LLR
    return np.maximum(log_sum_exp(np.array(models), 0) - np.log(len(models)), even)


def _product(rows: Floats, columns: Floats) -> Floats:
    """A matrix product first repacks the whole font, which costs as much as ten rows singly."""
    return rows @ columns if len(rows) > 10 else np.array([row @ columns for row in rows])


def _flat(glyphs: Glyphs) -> Floats:
    return glyphs.reshape(-1, SIZE * SIZE).astype(np.float32)


def _by_symmetry(images: Floats) -> Floats:
    """[part, image, 64]: the even and odd parts. A flip only changes signs, so one product serves four."""
    quarters = np.array([upright(images, each)[:, : SIZE // 2, : SIZE // 2] for each in ORIENTATIONS])
    return (_SIGNS @ quarters.reshape(4, -1)).reshape(4, len(images), -1)


def _variants(glyphs: Glyphs, is_mark: np.ndarray) -> list[Glyphs]:
    padded = np.pad(glyphs, ((0, 0), (1, 1), (1, 1)))
    columns = np.arange(SIZE) + 1
    sideways = [
        padded[:, 1:-1, columns + np.where(columns <= SIZE // 2, left, right)]
        for left, right in itertools.product((-1, 0, 1), repeat=2)
    ]
    # A 3 or a 5 may be wider or narrower above its waist alone.
    upper = (np.arange(SIZE) < SIZE // 2)[:, None]
    sideways += [np.where(upper, sideways[index], glyphs) for index in (1, 7)]
    # Only marks may move up or down: letters that did would blur the character boundary.
    marks = is_mark[:, None, None]
    return [*sideways, *(np.where(marks, padded[:, top : top + SIZE, 1:-1], glyphs) for top in (0, 2))]


@lru_cache(maxsize=2)
def templates(more_fonts: tuple[Path, ...] = ()) -> Templates:
    return Templates(more_fonts)
