"""The watch in the window: setting it up, and the list of passes afterwards."""
