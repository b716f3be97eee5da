"""Amateur television on wide IQ, for the bench and ground contacts. It is never for a transponder."""
