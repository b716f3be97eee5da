"""The faces that the network learns from, each drawn once."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from scripts.build_font import read_pcf
from station.modes.cp16.font import unpack
from station.modes.cp16.text import half_width, repertoire

BITMAP_FACES = ("X11/misc/gb16fs.pcf.gz", "X11/misc/gb16st.pcf.gz")
OUTLINE_FACES = (
    ("opentype/noto/NotoSansCJK-Regular.ttc", 2),
    ("opentype/noto/NotoSerifCJK-Regular.ttc", 2),
    ("truetype/droid/DroidSansFallbackFull.ttf", 0),
    ("truetype/lxgw-wenkai/LXGWWenKai-Regular.ttf", 0),
    ("truetype/cns11643/TW-Kai-98_1.ttf", 0),
    ("truetype/cns11643/TW-Sung-98_1.ttf", 0),
)
LATIN_OUTLINE_FACES = (
    *(f"truetype/dejavu/DejaVu{each}.ttf" for each in ("Sans", "Serif", "SansMono", "SerifCondensed")),
    *(f"truetype/liberation2/Liberation{each}-Regular.ttf" for each in ("Sans", "Serif", "Mono")),
)
LATIN_BITMAP_FACES = {"6x13": 13, "7x13": 13, "7x14": 14, "8x13": 13, "8x13B": 13, "9x15": 15, "9x18": 18}
CHARACTERS = list(repertoire())
ASCII = np.array([index for index, each in enumerate(CHARACTERS) if "!" <= half_width(each) <= "~"])
LARGE_CELL, LARGE_SIZE = 40, 32


@dataclass(frozen=True)
class Faces:
    """Arrays are [face, character, row, column]."""

    dots: np.ndarray
    """16×16, of 0 and 1."""
    outlines: np.ndarray
    """Twice as fine and with a margin, from 0 to 255."""


def drawn(font, text, cell, mode):
    """Each character is centred in its width, on the baseline of a hanzi that is centred in the cell."""
    baseline = round(cell / 2 + 0.38 * (font.size if cell > 16 else 14))
    if not text[0].isascii():
        _, top, _, bottom = font.getbbox("囊", mode, anchor="ls")
        baseline = (cell - top - bottom + 1) // 2
    images = []
    for character in [*text, "\U0010fffd"]:
        image = Image.new(mode, (cell, cell))
        left = (cell - round(font.getlength(character))) // 2
        ImageDraw.Draw(image).text((left, baseline), character, 255, font, anchor="ls")
        images.append(np.array(image, np.uint8))
    images = np.array(images)
    # What the face lacks is left blank, and is never drawn from.
    return images[:-1] * (images[:-1] != images[-1]).any((1, 2), keepdims=True)


def whole_faces(folder):
    dots, outlines = [], []
    for path in BITMAP_FACES:
        glyphs = read_pcf(folder / path)
        dots += [unpack(b"".join(glyphs.get(slot, bytes(32)) for slot in repertoire().values()))] * 3
    for path, index in OUTLINE_FACES:
        font = ImageFont.truetype(folder / path, LARGE_SIZE, index)
        outlines.append(drawn(font, CHARACTERS, LARGE_CELL, "L"))
        dots += [drawn(font.font_variant(size=size), CHARACTERS, 16, "1") for size in (15, 16)]
    return Faces(np.array(dots, np.uint8), np.array(outlines))


def latin_faces(folder, whole):
    """Letters differ more than hanzi do, and may be full-width, narrow or doubled."""
    text = [half_width(CHARACTERS[index]) for index in ASCII]
    dots, outlines = list(whole.dots[2:, ASCII]), list(whole.outlines[:, ASCII])
    for path, index in (*OUTLINE_FACES, *((each, 0) for each in LATIN_OUTLINE_FACES)):
        font = ImageFont.truetype(folder / path, LARGE_SIZE, index)
        outlines.append(drawn(font, text, LARGE_CELL, "L"))
        dots += [drawn(font.font_variant(size=size), text, 16, "1") for size in (14, 16)]
    for name, size in LATIN_BITMAP_FACES.items():
        narrow = drawn(ImageFont.truetype(folder / f"X11/misc/{name}.pcf.gz", size), text, 16, "1")
        dots += [narrow, narrow, narrow[:, :, 4:12].repeat(2, 2)]
    return Faces(np.array(dots, np.uint8), np.array(outlines))
