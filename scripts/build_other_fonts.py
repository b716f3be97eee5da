"""Builds the two files by which the decoder reads fonts that it does not have.

fonts/soft_glyphs.npz holds each character's mean picture over many faces. fonts/glyph_network.npz holds a
network that is trained on distorted drawings of them, which takes about a quarter of an hour.

Needs PyTorch 2.9 or later, `pcf2bdf`, and the Debian packages that fonts/NOTICE.md lists:

    python -m scripts.build_other_fonts [FONT_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

from scripts.other_fonts import faces, training
from scripts.other_fonts.examples import Examples

FONTS = Path(__file__).resolve().parents[1] / "fonts"
STEPS = 4500


def soft_glyphs(whole, latin, examples):
    """One for each symbol, and then the letters of every third Latin face."""
    pictures = [
        sum(examples.varied(each) for each in whole.dots)
        / whole.dots.any((2, 3)).sum(0).clip(1)[:, None, None]
    ]
    pictures += [np.mean([examples.varied(each) for _ in range(20)], 0) for each in latin.dots[::3]]
    pictures = np.concatenate(pictures)
    symbols = np.append(
        np.arange(len(faces.CHARACTERS)), np.resize(faces.ASCII, len(pictures) - len(faces.CHARACTERS))
    )
    return {"symbols": symbols.astype(np.uint16), "eighths_on": np.rint(8 * pictures).astype(np.uint8)}


def main(folder):
    whole = faces.whole_faces(folder)
    latin = faces.latin_faces(folder, whole)
    examples = Examples(whole, latin, np.random.default_rng(16))
    np.savez_compressed(FONTS / "soft_glyphs.npz", **soft_glyphs(whole, latin, examples))
    np.savez_compressed(FONTS / "glyph_network.npz", **training.exported(training.trained(examples, STEPS)))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/fonts"))
