"""Measured figures. Run each as `python -m benchmarks.<name>`."""

import os

# Speeds are stated for one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
