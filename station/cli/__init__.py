"""The `cp16` command."""
