"""One message, from its first character to its end."""
