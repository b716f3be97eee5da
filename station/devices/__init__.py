"""Sound card, audio files, radio, rotator and the PTT guard."""
