"""The soak test."""

import os
from pathlib import Path

# Before liblsl and NumPy load.
os.environ["LSLAPICFG"] = str(Path(__file__).resolve().parents[2] / "tests" / "lsl_api.cfg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
