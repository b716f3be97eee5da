"""Driving the bench's board, and testing a message through the bench."""
