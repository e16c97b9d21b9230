"""Time and peak memory of `bci train`, on simulated recordings of growing length. Needs Linux or macOS.

python scripts/training_cost.py [--channels 64] [--rate 500] [--minutes 10 100]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BCI = [sys.executable, "-m", "bci_online"]
ROUND_S = 36  # a simulated trial of each of the four classes, with its rest and its pause


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", default="64")
    parser.add_argument("--rate", default="500")
    parser.add_argument("--method", default="tangent")
    parser.add_argument("--minutes", type=float, nargs="+", default=[10, 100])
    options = parser.parse_args()
    for minutes in options.minutes:
        with tempfile.TemporaryDirectory() as folder:
            recording, trials = Path(folder, "session.xdf"), str(round(minutes * 60 / ROUND_S))
            shape = ["--channels", options.channels, "--rate", options.rate, "--trials", trials]
            subprocess.run([*BCI, "simulate", *shape, "--save", recording], check=True, capture_output=True)
            command = [*BCI, "train", recording, "--method", options.method, "-o", Path(folder, "model.bci")]
            started = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as training:
                _, status, usage = os.wait4(training.pid, 0)
            if status:
                sys.exit("Training failed.")
            megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            print(f"{minutes:g} minutes: {time.perf_counter() - started:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
