"""The one scale of evidence by which every stage decides. All values are LLRs, in nats.

Benchmark: `decoder_scenes`, and `decoder quiet air`.
"""

# Of a character, or of a few, against silence or garbage.
SLIGHT_LLR = 1.5  # Tuned: less is as likely to be chance, so it neither reads nor extends a message.
CLEAR_LLR = 6.0  # Tuned: this deserves a reader, and in another font it needs no wider search.
DECISIVE_LLR = 9.0  # Tuned: a lead that settles which waveform, hypothesis or character it is.
GOOD_LLR = 14.0  # Tuned: a character that gains less is not well read. Another font seldom gives more.
PLAIN_LLR = 25.0  # Tuned: no context, second measurement or other signal overturns this.
WORST_GAIN_LLR = -3.0  # Tuned: no one character speaks against a message by more.
BLANK_GAIN_LLR = -2.4  # Measured in ordinary text: the log of the share of spaces.

# Of a character's garbage model, against silence.
SILENT_LLR = 7.0  # Tuned: less is taken for silence.
SIGNAL_PRESENT_LLR = 30.0  # Measured: noise never gives this much.

# Of one pixel.
CLEAR_PIXEL_LLR = 4.0  # Tuned: it is plainly lit, or dark. Where it may be misplaced, it counts for no more.
