"""Checks and money, from a dispatch and prices alone. NumPy and SciPy only: no solver."""
