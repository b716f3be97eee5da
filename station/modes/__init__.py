"""Ways to turn text into audio and back. `base` is the interface, `registry` the list."""
