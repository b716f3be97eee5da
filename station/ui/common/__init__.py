"""What the panels share: the session, widgets, theme and translation."""
