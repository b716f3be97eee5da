"""Builds fonts/other_fonts.npz, by which the decoder reads fonts that it does not have.

Each character is drawn in several faces, with random distortions. Linear discriminant analysis then keeps the
stroke features that tell characters apart and not faces. Needs `pcf2bdf` and Debian's xfonts-base,
fonts-noto-cjk, fonts-droid-fallback, fonts-lxgw-wenkai and fonts-dejavu: python -m
scripts.build_other_fonts [FONT_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import linalg

from scripts.build_font import read_pcf
from station.modes.cp16.decoder.glyphs.stroke_features import stroke_features
from station.modes.cp16.font import unpack
from station.modes.cp16.text import half_width, repertoire

BITMAP_FACES = ("X11/misc/gb16fs.pcf.gz", "X11/misc/gb16st.pcf.gz")
OUTLINE_FACES = (
    ("opentype/noto/NotoSansCJK-Regular.ttc", 2),
    ("opentype/noto/NotoSerifCJK-Regular.ttc", 2),
    ("truetype/droid/DroidSansFallbackFull.ttf", 0),
    ("truetype/lxgw-wenkai/LXGWWenKai-Regular.ttf", 0),
)
LATIN_FACES = (
    ("truetype/dejavu/DejaVuSans.ttf", 15),
    ("truetype/dejavu/DejaVuSerif.ttf", 16),
    ("truetype/dejavu/DejaVuSansMono.ttf", 14),
    ("X11/misc/8x13.pcf.gz", 13),
    ("X11/misc/9x15.pcf.gz", 15),
    ("X11/misc/7x14.pcf.gz", 14),
    ("X11/misc/9x18.pcf.gz", 18),
    ("X11/misc/8x13B.pcf.gz", 13),
    ("truetype/dejavu/DejaVuSerifCondensed.ttf", 13),
    ("truetype/dejavu/DejaVuSansCondensed.ttf", 13),
)
DIMENSIONS = 128
PROTOTYPE_STEP = 0.25
THIRDS = ((slice(0, 6), 1), (slice(6, 10), 0), (slice(10, 16), -1))
ROUNDS = 5
LATIN_SHARE = 0.25
CHARACTERS = list(repertoire())
ASCII = np.array([index for index, each in enumerate(CHARACTERS) if "!" <= half_width(each) <= "~"])


def drawn(font, text, baseline, mode):
    """[character, row, column] from 0 to 1, each centred in its width."""
    images = []
    for character in text:
        image = Image.new(mode, (16, 16))
        left = (16 - round(font.getlength(character))) // 2
        ImageDraw.Draw(image).text((left, baseline), character, 255, font, anchor="ls")
        images.append(np.array(image.convert("L")))
    return np.array(images, np.float32) / 255


def faces(folder):
    """Each is [character, row, column]."""
    found = []
    for path in BITMAP_FACES:
        glyphs = read_pcf(folder / path)
        found += [unpack(b"".join(glyphs.get(slot, bytes(32)) for slot in repertoire().values()))] * 2
    for path, index in OUTLINE_FACES:
        font = ImageFont.truetype(folder / path, 16, index)
        grey = drawn(font, CHARACTERS, 14, "L")
        found += [drawn(font, CHARACTERS, 14, "1"), grey > 0.4 * grey.max((1, 2), keepdims=True)]
        small = drawn(font.font_variant(size=14), CHARACTERS, 13, "1")
        found.append(slanted(small) if "Serif" in path else small)
    return [each.astype(np.float32) for each in found]


def slanted(images):
    """As in brush-like faces, whose level strokes rise to the right."""
    return np.concatenate([np.roll(images[..., part], rise, 1) for part, rise in THIRDS], 2)


def latin_faces(folder, full_faces):
    """Letters differ more than hanzi do, so each face's are prototypes of their own, narrow and wide."""
    found = [full_faces[index][ASCII] for index in (0, 2, 4, 7, 10)]
    text = [half_width(CHARACTERS[index]) for index in ASCII]
    for path, size in LATIN_FACES:
        images = drawn(ImageFont.truetype(folder / path, size), text, 13 + (size == 16), "1")
        found.append(images)
        if "pcf" in path:
            found.append(images[:, :, 4:12].repeat(2, 2))
        if path.endswith(("8x13.pcf.gz", "7x14.pcf.gz")):
            found.append(np.roll(images, -4, 2))
    wide = np.rint(7.5 + (np.arange(16) - 7.5) * 0.75).astype(int)
    return np.concatenate([*found, found[2][:, :, wide], found[3][:, :, wide]])


def distorted(images, rng):
    """Parts move by a dot, as from one designer to the next, and strokes may thicken."""
    count = len(images)
    for _ in range(2):
        # Each line goes to a new place, so that none is lost where two meet.
        moves = rng.choice([-1, 0, 0, 0, 1], (count, 2))
        places = np.arange(16) + np.where(
            np.arange(16) < rng.integers(2, 15, (count, 1)), *moves.T[..., None]
        )
        spread = np.eye(16, dtype=np.float32)[places.clip(0, 15)]
        gaps = (spread.sum(1) == 0) & (np.arange(16) > 1) & (np.arange(16) < 14)
        spread = spread + np.roll(spread, 1, 2) * gaps[:, None]
        images = np.minimum(images @ spread, 1).transpose(0, 2, 1)
    for axis, share in ((2, 0.3), (1, 0.06)):
        thicker = np.maximum(images, np.insert(np.delete(images, -1, axis), 0, 0, axis))
        images = np.where(rng.random((count, 1, 1)) < share, thicker, images)
    return np.abs(images - (rng.random(images.shape) < 0.004))


def moments(sources, rng):
    """Each class's mean features and mean image, and the covariance within classes."""
    total, picture, squares = 0, 0, 0
    for images in sources:
        images = distorted(images, rng)
        features = np.concatenate(
            [stroke_features(part) for part in np.array_split(images, 1 + len(images) // 128)]
        )
        total, picture, squares = (
            total + features,
            picture + images,
            squares + (features.T @ features).astype(float),
        )
    means = total / len(sources)
    return means, picture / len(sources), squares / len(sources) / len(means) - means.T @ means / len(means)


def build(folder):
    rng = np.random.default_rng(16)
    full = faces(folder)
    means, pictures, within = moments(full * ROUNDS, rng)
    latin = latin_faces(folder, full)
    latin_means, latin_pictures, _ = moments([latin] * 4 * ROUNDS, rng)
    # Letters must also be told apart across faces.
    alphanumeric = [half_width(CHARACTERS[index]).isalnum() for index in ASCII]
    by_face = latin.reshape(-1, len(ASCII), 16, 16)[:, alphanumeric]
    within = (1 - LATIN_SHARE) * within + LATIN_SHARE * moments([*by_face] * ROUNDS, rng)[2]
    within += 0.05 * np.trace(within) / len(within) * np.eye(len(within))
    spreads, axes = linalg.eigh(np.cov(np.concatenate([means, latin_means]).T), within)
    spreads, axes = spreads[::-1][:DIMENSIONS], axes[:, ::-1][:, :DIMENSIONS]
    centre = means.mean(0)
    prototypes = (np.concatenate([means, latin_means]) - centre) @ axes
    return {
        "symbols": np.concatenate([np.arange(len(means)), np.resize(ASCII, len(latin))]).astype(np.uint16),
        "centre": centre.astype(np.float32),
        "axes": axes.astype(np.float16),
        "spreads": spreads.astype(np.float32),
        "prototypes": np.rint(prototypes / PROTOTYPE_STEP).clip(-127, 127).astype(np.int8),
        "prototype_step": np.float32(PROTOTYPE_STEP),
        "eighths_on": np.rint(8 * np.concatenate([pictures, latin_pictures])).astype(np.uint8),
    }


if __name__ == "__main__":
    source = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/fonts")
    np.savez_compressed(Path(__file__).resolve().parents[1] / "fonts" / "other_fonts.npz", **build(source))
