"""From audio to pixels: the noise floor, demodulation along a time-frequency track, and pixel LLRs."""
