"""One reader for each format of elements or transponders."""
