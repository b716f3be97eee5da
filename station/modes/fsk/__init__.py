"""Two-tone keying: the calculator link `fsk` and the text link `fsk-hi`."""
