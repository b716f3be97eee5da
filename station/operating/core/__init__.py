"""What every part of the station shares: events, executors, the backend and the link."""
