"""The log of messages, the QSOs in it, and their export."""
