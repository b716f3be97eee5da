"""Endless training examples: distorted glyphs, and three kinds of picture that are no glyph."""

import numpy as np
import torch
from torch.nn import functional

from scripts.other_fonts.faces import ASCII, CHARACTERS, LARGE_CELL, LARGE_SIZE
from station.modes.cp16.decoder.glyphs.language import HANZI, MARK, OTHER, SPACE, language
from station.modes.cp16.decoder.signal.arrays import log_i0, probability_on

REJECT_SHARES = np.array([0.05, 0.08, 0.12])
"""Of all examples: garbage, glyphs that are turned over, and glyphs that are out of place or torn."""
LINES = np.arange(16)


def symbol_shares():
    """Flatter than in text, so that rare characters are learnt too."""
    kinds = language().kinds
    weights = language().shares ** 0.4 * (kinds != SPACE)
    groups = np.select([kinds == HANZI, kinds == OTHER, kinds == MARK], [0, 1, 2], 3)
    return weights / np.bincount(groups, weights)[groups] * np.array([0.82, 0.025, 0.025, 0.13])[groups]


def moved(images, down, right):
    """By whole dots. `right` is for each image, or for each of its rows."""
    padded = np.pad(images, ((0, 0), (16, 16), (16, 16)))
    columns = 16 + LINES - np.reshape(right, (len(images), -1, 1))
    return padded[np.arange(len(images))[:, None, None], (16 + LINES - down[:, None])[..., None], columns]


class Examples:
    def __init__(self, whole, latin, rng):
        self._whole, self._latin, self._rng, self._shares = whole, latin, rng, symbol_shares()
        self._letter_of = np.full(len(CHARACTERS), -1)
        self._letter_of[ASCII] = np.arange(len(ASCII))

    @property
    def log_priors(self):
        return np.log(np.append(self._shares * (1 - REJECT_SHARES.sum()) + 1e-12, REJECT_SHARES))

    def batch(self, count):
        """[example, row, column] of the probabilities that pixels are on, and each example's class."""
        rng = self._rng
        labels = rng.choice(len(CHARACTERS), count, p=self._shares)
        images = self.glyphs(labels)
        garbage, turned, displaced, _ = np.split(np.arange(count), np.int_(np.cumsum(REJECT_SHARES) * count))
        images[garbage] = self._garbage(len(garbage))
        for part, axes in zip(np.array_split(turned, 3), ((1,), (2,), (1, 2)), strict=True):
            images[part] = np.flip(images[part], axes)
        images[displaced] = self._displaced(images[displaced], images[-len(displaced) :])
        for number, part in enumerate((garbage, turned, displaced)):
            labels[part] = len(CHARACTERS) + number
        return self._received(images), labels

    def glyphs(self, symbols):
        rng, images = self._rng, np.zeros((len(symbols), 16, 16), np.float32)
        letters, by_outline = self._letter_of[symbols], rng.random(len(symbols)) < 0.45
        for faces, indexes, chosen in (
            (self._whole, symbols, letters < 0),
            (self._latin, letters, letters >= 0),
        ):
            dots, outlines = chosen & ~by_outline, chosen & by_outline
            images[dots] = self._nudged(self._from_any_face(faces.dots, indexes[dots]))
            images[outlines] = self._rasterised(
                self._from_any_face(faces.outlines, indexes[outlines]), faces is self._latin
            )
        images = self._thickened(images)
        down, right = rng.choice([-1, 0, 1], (2, len(images)), p=[0.12, 0.76, 0.12])
        # Some programs put a narrow letter in the left half of the cell, or in the right when mirrored.
        margins = np.stack([-images.any(1).argmax(1), images.any(1)[:, ::-1].argmax(1)])
        aside = np.rint(rng.uniform(*margins)).clip(-5, 4).astype(int)
        return moved(images, down, np.where((letters >= 0) & (rng.random(len(images)) < 0.25), aside, right))

    def varied(self, dots):
        """As another designer might have drawn them, in the same place."""
        return self._thickened(self._nudged(dots.astype(np.float32)))

    def _thickened(self, images):
        for axis, share in ((2, 0.25), (1, 0.04)):
            thicker = np.maximum(images, np.insert(np.delete(images, -1, axis), 0, 0, axis))
            images = np.where(self._chance(images, share), thicker, images)
        return images

    def _chance(self, images, share):
        return self._rng.random((len(images), 1, 1)) < share

    def _from_any_face(self, faces, indexes):
        images = np.zeros((len(indexes), *faces.shape[2:]), np.uint8)
        for _ in range(5):
            blank = np.flatnonzero(~images.any((1, 2)))
            images[blank] = faces[self._rng.integers(len(faces), size=len(blank)), indexes[blank]]
        return images.astype(np.float32)

    def _nudged(self, images):
        """Parts move by a dot, as from one designer to the next."""
        rng = self._rng
        for _ in range(2):
            moves = rng.choice([-1, 0, 0, 0, 1], (2, len(images), 1))
            places = LINES + np.where(rng.integers(2, 15, (len(images), 1)) > LINES, *moves)
            # Each line goes to a new place, so that none is lost where two meet.
            spread = np.eye(16, dtype=np.float32)[places.clip(0, 15)]
            gaps = (spread.sum(1) == 0) & (LINES > 1) & (LINES < 14)
            images = np.minimum(images @ (spread + np.roll(spread, 1, 2) * gaps[:, None]), 1).mT
        return images

    def _rasterised(self, outlines, are_letters):
        """Stretched, slanted and bent, then cut to dots at a random weight."""
        rng, count = self._rng, len(outlines)
        spreads = (
            [[0.17, 0.03, 0.03], [0.015, 0.07, 0.03]]
            if are_letters
            else [[0.05, 0.025, 0.03], [0.035, 0.05, 0.03]]
        )
        affine = np.eye(2, 3) * (0.97 if are_letters else 1.01) + rng.normal(0, spreads, (count, 2, 3))
        grid = functional.affine_grid(torch.tensor(affine, dtype=torch.float32), (count, 1, 16, 16), False)
        bends = torch.tensor(rng.normal(0, 0.04, (count, 2, 4, 4)), dtype=torch.float32)
        grid += functional.interpolate(bends, (16, 16), mode="bilinear", align_corners=True).permute(
            0, 2, 3, 1
        )
        fine = functional.avg_pool2d(torch.tensor(outlines)[:, None] / 255, 2, 1)
        grey = functional.grid_sample(fine, grid * LARGE_SIZE / LARGE_CELL, align_corners=False)[:, 0].numpy()
        # A stroke thinner than a dot keeps its darkest one, as a rasteriser's dropout control does.
        padded = np.pad(grey, ((0, 0), (1, 1), (1, 1)))
        ridges = (grey >= np.maximum(padded[:, :-2, 1:-1], padded[:, 2:, 1:-1])) | (
            grey >= np.maximum(padded[:, 1:-1, :-2], padded[:, 1:-1, 2:])
        )
        least = rng.uniform(0.42, 0.8, (count, 1, 1)) * grey.max((1, 2), keepdims=True)
        return grey > least * np.where(ridges & self._chance(grey, 0.75), 0.55, 1)

    def _displaced(self, images, neighbours):
        """Across two characters, tones aside, or with a retune that was not followed."""
        rng, count = self._rng, len(images)
        fault, none = rng.choice(3, count, p=[0.35, 0.15, 0.5]), np.zeros(count, int)
        down = rng.integers(3, 10, count) * rng.choice([-1, 1], count) * (fault == 0)
        images = moved(images, down, none) + moved(neighbours, down - 16 * np.sign(down), none) * (
            self._chance(images, 0.8) & (fault == 0)[:, None, None]
        )
        aside = rng.integers(2, 7, (3, count, 1)) * rng.choice([-1, 1], (3, count, 1))
        torn = np.where(rng.integers(4, 13, (count, 1)) <= LINES, aside[0], 0)
        torn = np.where(rng.integers(8, 30, (count, 1)) <= LINES, aside[1], torn)
        torn = np.where(rng.random((count, 1)) < 0.5, torn, torn[:, ::-1])
        whole = aside[2] + np.sign(aside[2])
        return moved(images, none, np.select([fault[:, None] == 1, fault[:, None] == 2], [whole, torn], 0))

    def _garbage(self, count):
        """Noise, clicks, carriers and Morse, a voice's harmonics, and frequency-shift keying."""
        rng, shape = self._rng, (count, 1, 1)
        rows, columns = rng.random((count, 16, 1)), rng.random((count, 1, 16))
        keyed = rng.random((count, 16, 16)) < rng.uniform(0.3, 1.5, shape)
        path = rng.uniform(0, 16, shape) + np.cumsum(
            rng.normal(0, 0.6, shape) + rng.normal(0, 1, (count, 16, 1)) * rng.uniform(0, 1.2, shape) ** 2, 1
        )
        voiced = np.sin(LINES[:, None] * rng.uniform(0.2, 2, shape) + rng.uniform(0, 7, shape))
        parts = [
            rng.random((count, 16, 16)) < rng.random(shape) ** 2 * rows ** rng.choice([0, 1], shape),
            (rows < rng.uniform(0, 0.3, shape)) & keyed,
            (columns < rng.uniform(0, 0.3, shape)) & keyed,
            ((LINES - path) % rng.uniform(4, 18, shape) < rng.uniform(1, 3, shape))
            & (voiced < rng.uniform(-0.5, 1.5, shape)),
            np.abs(LINES - np.rint(path[:, :1] + rng.uniform(0, 9, shape) * (rows - 0.5)))
            < rng.uniform(0.5, 2, shape),
        ]
        return np.any([each & self._chance(each, 0.33) for each in parts], 0)

    def _received(self, images):
        """With fading, leakage between tones, rows that a retune split, and noise."""
        rng, shape = self._rng, (len(images), 1, 1)
        split = (rng.random((len(images), 16, 1)) < 0.15) & self._chance(images, 0.25)
        other = moved(images, np.zeros(len(images), int), rng.integers(-8, 9, len(images)))
        share = split * rng.uniform(0, 0.6, split.shape)
        fade_db = rng.uniform(0, 5, shape) * np.sin(
            LINES[:, None] * rng.uniform(0, 0.5, shape) + rng.uniform(0, 7, shape)
        )
        amplitude = np.float32(
            10 ** ((rng.uniform(8.5, 18, shape) + fade_db * self._chance(images, 0.4)) / 20)
        )
        lit = np.float32(images * (1 - share) + other * share)
        beside = np.pad(lit, ((0, 0), (0, 0), (1, 1)))
        leak = np.float32(rng.uniform(0, 0.22, (2, *shape)))
        spread = np.sqrt(
            0.5 + amplitude**2 / 2 * (leak[0] ** 2 * beside[..., 2:] + leak[1] ** 2 * beside[..., :-2])
        )
        noise = rng.standard_normal((2, *images.shape), np.float32) * spread
        heard = np.hypot(amplitude * lit + noise[0], noise[1])
        assumed = amplitude * np.float32(rng.uniform(0.75, 1.1, shape))
        surest = np.where(split, np.float32(3), np.float32(12))
        return probability_on((log_i0(2 * assumed * heard) - assumed**2).clip(-surest, surest))
