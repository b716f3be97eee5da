"""The watch: following one pass after another, unattended and without ever keying."""
