"""What the exact-copy modes share: one tone at a time, sent, found, tracked and weighed."""
