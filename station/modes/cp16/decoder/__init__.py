"""Reads CP16 from audio, with no hints."""
