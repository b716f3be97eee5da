"""What the station keeps on disk: settings, log, elements and satellites."""
