"""Sound cards and audio files."""
