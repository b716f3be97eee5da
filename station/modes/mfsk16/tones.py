"""The tones of `mfsk16`."""

from station.modes.exact.profile import RADIO_MISTUNING_HZ, Profile

DIGIT_S = 0.1
MARKER_DIGITS = 2
START_TONE, END_TONE = 16, 17

NATIVE = Profile("native", DIGIT_S, (*(896 + 192 * digit for digit in range(16)), 512, 4160), search_hz=8)
# Its markers lie half a step off the digits' grid, so that no mistuning turns a repeated digit into one.
RADIO = Profile(
    "radio", DIGIT_S, (*(1200 + 40 * digit for digit in range(16)), 1100, 1900), search_hz=RADIO_MISTUNING_HZ
)
