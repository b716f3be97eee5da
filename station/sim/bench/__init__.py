"""The simulated bench: its board, its ADF4351 and its mixer."""
