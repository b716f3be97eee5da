"""CP16: 16×16 glyphs painted with 16 tones."""
