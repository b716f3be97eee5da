"""Trying each part of the station, and saying what to mend."""
