"""Builds fonts/HZK16 from two fonts of Debian's xfonts-base. Needs `pcf2bdf`."""

import subprocess
import sys
from pathlib import Path

SYMBOL_ROWS = 9
ROWS = 87


def read_pcf(path: Path) -> dict[int, bytes]:
    """32-byte glyphs by HZK16 slot, from a 16×16 font in GB2312 order."""
    bdf = subprocess.run(["pcf2bdf", path], capture_output=True, check=True, text=True).stdout
    glyphs = {}
    for entry in bdf.split("STARTCHAR")[1:]:
        head, _, bitmap = entry.partition("BITMAP")
        row, cell = divmod(int(head.split("ENCODING")[1].split()[0]), 256)
        glyphs[94 * (row - 0x21) + cell - 0x21] = bytes.fromhex(bitmap.partition("ENDCHAR")[0])
    return glyphs


def build(folder: Path) -> bytes:
    # Fangsong's hanzi are those that other stations send; Song's symbols and letters are nearest theirs.
    symbols, hanzi = read_pcf(folder / "gb16st.pcf.gz"), read_pcf(folder / "gb16fs.pcf.gz")
    return b"".join(
        (symbols if slot < 94 * SYMBOL_ROWS else hanzi).get(slot, bytes(32)) for slot in range(94 * ROWS)
    )


if __name__ == "__main__":
    source = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/fonts/X11/misc")
    (Path(__file__).resolve().parents[1] / "fonts" / "HZK16").write_bytes(build(source))
