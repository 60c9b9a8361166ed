"""A run record as one HTML page, and the look of every figure."""

import os
import sys
from contextlib import suppress

# Matplotlib fails to import if MPLBACKEND names a backend that it lacks, as when a notebook starts a script in
# another environment. Figures here need no backend; a valid one is still set for the caller's own.
if "matplotlib" not in sys.modules and (_backend := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
