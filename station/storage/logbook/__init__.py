"""The log: messages, corrections and contacts, and their export."""
