"""Sources of IQ samples: SDR receivers and IQ files."""
