"""Transmitting: the queue, the interlocks and the playout."""
