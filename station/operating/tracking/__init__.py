"""Following the satellite with the dials and the antenna."""
