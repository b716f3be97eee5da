"""The automatons that transmit: the contact sequencer, acknowledged delivery and the calculator."""
