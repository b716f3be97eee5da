"""The real backends: live devices, and a recording."""
