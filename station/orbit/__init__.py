"""Elements, the satellite catalogue, passes and Doppler."""
