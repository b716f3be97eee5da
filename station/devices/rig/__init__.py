"""Radios and rotators, through Hamlib."""
