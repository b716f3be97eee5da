"""The profiles by name. Light to import, since the command line lists them."""

PROFILE_NAMES = ("64k", "128k", "256k", "500k", "classic", "classic-fast")
DEFAULT_PROFILE = "256k"
RATE_HZ = 2_000_000
"""The sender's own sample rate. Every profile has a whole number of these samples in a symbol."""
