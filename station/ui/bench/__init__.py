"""The bench panel."""
