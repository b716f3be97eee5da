"""Receiving: from samples to messages, and telling our echo from other stations."""
