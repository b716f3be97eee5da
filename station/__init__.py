"""CP16 station. The public Python API is `station.api`; every other module may change."""

__version__ = "1.0.0"
