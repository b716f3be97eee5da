"""The PTT guard, which unkeys the radio whatever happens to the station."""
