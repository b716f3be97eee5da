"""The log's window: contacts and messages."""
