"""The `gridprice` command. Each module adds its own commands and imports heavy code lazily."""

import io
import os
import sys
from importlib import import_module

from gridprice.cli.root import app

_MODULES = ("price", "check", "examples", "convert", "service", "keys", "submit")


def main() -> None:
    # More BLAS threads slow these sparse solves. The setting is read when NumPy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id may have letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    for name in _MODULES:
        import_module(f"{__name__}.{name}")
    app()
