"""Write the vectors that our dual-tree transform is tested against, with dtcwt 0.14.0.

That release needs NumPy 1, so run this in an environment of its own:

    uv run --no-project --python 3.11 --with dtcwt==0.14.0 --with "numpy==1.26.*" scripts/dtcwt_reference.py
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import dtcwt
import numpy as np

TARGET = Path(__file__).resolve().parents[1] / "tests" / "methods" / "dtcwt_reference.json"
LEVELS = 4


def main() -> None:
    if version("dtcwt") != "0.14.0":
        sys.exit(__doc__)
    transform = dtcwt.Transform1d("near_sym_b", "qshift_b")
    signal = np.random.default_rng(0).standard_normal(96)
    pyramid = transform.forward(signal, LEVELS)
    vectors = {
        "signal": signal.tolist(),
        "approximation": pyramid.lowpass.ravel().tolist(),
        "details_real": [detail.real.ravel().tolist() for detail in pyramid.highpasses],
        "details_imaginary": [detail.imag.ravel().tolist() for detail in pyramid.highpasses],
        "without_each_level": [transform.inverse(pyramid, 1 - row).tolist() for row in np.eye(LEVELS)],
    }
    TARGET.write_text(json.dumps(vectors) + "\n")


if __name__ == "__main__":
    main()
