"""The chat, the composer and the log."""
