"""Installs the project outside the checkout, and runs its demo there: it must send a command and leave no process.

    python scripts/check_wheel.py [--git]

By default it installs a freshly built wheel; with --git, the last commit by its local git URL.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]


def survivors(mark: str) -> list[psutil.Process]:
    return [p for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get("WHEEL_CHECK") == mark]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true")
    from_git = parser.parse_args().git
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if from_git:
            source = f"git+{ROOT.as_uri()}"
        else:
            build = [sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT]
            subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
            source = str(next(folder.glob("*.whl")))
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        subprocess.run([programs / "pip", "install", "--quiet", "-c", ROOT / "constraints.txt", source], check=True)
        mark = uuid.uuid4().hex
        demo = subprocess.run(
            [programs / "bci", "demo", "--headless", "--seconds", "15"],
            cwd=folder,
            env=os.environ | {"WHEEL_CHECK": mark, "LSLAPICFG": str(ROOT / "tests" / "lsl_api.cfg")},
            stdout=subprocess.PIPE,
            encoding="utf-8",
            timeout=240,
        )
        print(demo.stdout, end="")
        if left := survivors(mark):
            for process in left:
                process.kill()
            sys.exit(f"The demo left {len(left)} processes behind.")
        if demo.returncode or not re.search(r"\b(left|right|foot|tongue)\b", demo.stdout):
            sys.exit(f"The demo ended with status {demo.returncode}, or sent no command.")
    print("The installed demo sent commands and left no process behind.")


if __name__ == "__main__":
    main()
