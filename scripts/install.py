"""Makes `.venv` in the checkout and installs the project into it, unless that has been done already.

python scripts/install.py [EXTRA...]
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(*extras: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(
            f"bci-online needs Python 3.11 or later, and this is {sys.version.split()[0]}. Run this with a newer one."
        )
    wanted = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")))
    wanted.update(str(ROOT).encode())
    stamps = [VENV / f".installed-{extra}" for extra in ("base", *extras)]
    if PYTHON.exists() and all(stamp.exists() and stamp.read_text() == wanted.hexdigest() for stamp in stamps):
        return
    print(f"Installing into {VENV}. This takes a minute or two, once.", file=sys.stderr)
    if not stamps[0].exists() and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Could not make a virtual environment. On Debian and Ubuntu, install python3-venv.")
    target = f".[{','.join(extras)}]" if extras else "."
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--constraint", "constraints.txt", "--editable", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip gives the cause above. Mend that, and run this again.")
    for stamp in stamps:
        stamp.write_text(wanted.hexdigest())


def run_module(*arguments: str) -> None:
    """Become `python -m ...` of the virtual environment."""
    command = [str(PYTHON), "-m", *arguments]
    if os.name != "nt":
        os.execv(command[0], command)
    with subprocess.Popen(command) as process:  # Windows has no exec
        try:
            sys.exit(process.wait())
        except KeyboardInterrupt:  # the child gets it too
            sys.exit(process.wait())


if __name__ == "__main__":
    install(*sys.argv[1:])
