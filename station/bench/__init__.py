"""The bench satellite: ADF4351 registers and the board's serial driver."""
