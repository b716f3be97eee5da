"""The station itself, the same for real and simulated hardware."""
