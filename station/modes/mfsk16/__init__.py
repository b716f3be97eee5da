"""Any Unicode text, one hex digit a tone."""
