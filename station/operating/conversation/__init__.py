"""The conversation: our messages and those heard, the stations heard, the partner and the macros."""
