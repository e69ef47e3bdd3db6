"""Measurements. Each compares in one run, and none of them is a test."""

import os

# One BLAS thread for us and for every peer. The setting is read when NumPy loads.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_variable] = "1"
