"""How far a cue's recorded time is from the moment at which it appears: `python -m scripts.cue_timing`.

A real calibration runs in a Chromium window on a virtual X display. This script plays the photodiode: it watches
that display's frame buffer, and notes on the LSL clock when the cue's pixels turn up. Needs Linux and Xvfb.
"""

import argparse
import json
import mmap
import os
import re
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from pylsl import local_clock

from bci_online.recordings.xdf_format import CUE_STREAM
from tests.browser import open_page
from tests.support import BCI, ROOT, unique_name

LIMIT_MS = 20.0
WIDTH, HEIGHT = 1366, 900
CUE_PIXEL = bytes.fromhex("ffb66c")  # the cues' colour: blue, green, red
GLANCE_S = 0.0005
WITHOUT_ELEMENT_TIMING = "Object.defineProperty(PerformanceObserver, 'supportedEntryTypes', {value: []})"


@contextmanager
def running(*command: object, **options: Any) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def watch(frame_buffer: Path, count: int) -> np.ndarray:
    """For each of `count` cues: the last time at which it was not yet there, and the first at which it was."""
    with frame_buffer.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    header = struct.unpack_from(">25I", memory)  # of the XWD format
    pixels = np.frombuffer(memory, np.uint32, offset=header[0] + 12 * header[19]).reshape(header[5], -1)
    column = pixels[HEIGHT // 4 : 2 * HEIGHT // 3, WIDTH // 2]  # every cue crosses it, and no button does
    colour = int.from_bytes(CUE_PIXEL, "little")
    onsets, shown, looked, news = [], False, local_clock(), local_clock()
    while len(onsets) < count:
        before = local_clock()
        was_shown, shown = shown, bool((column & 0xFFFFFF == colour).any())
        if shown and not was_shown:
            onsets.append((looked, news := local_clock()))
        if before - news > 60:
            sys.exit("No cue has appeared for a minute.")
        looked = before
        time.sleep(GLANCE_S)
    return np.array(onsets)


def measure(folder: Path, trials: int, element_timing: bool) -> tuple[np.ndarray, np.ndarray]:
    """When each cue was seen, as in `watch`, and its time in the recording."""
    name, piped = unique_name("timing"), subprocess.PIPE
    options = f"--classes left,right --trials {trials} --runs 1 --fixation 0.3 --cue-duration 1 --pause 0.3".split()
    with ExitStack() as stack:
        screen = ("-screen", 0, f"{WIDTH}x{HEIGHT}x24", "-fbdir", folder, "-nolisten", "tcp")
        xvfb = stack.enter_context(running("Xvfb", "-displayfd", 1, *screen, stdout=piped))
        environment = os.environ | {"DISPLAY": f":{xvfb.stdout.readline().strip()}"}
        stack.enter_context(running(*BCI, "simulate", "--name", name, "--auto", stderr=subprocess.DEVNULL))
        source = ("--stream", name, "--cue-stream", f"{name}-cues", "--no-browser", "-o", folder)
        session = stack.enter_context(running(*BCI, "calibrate", *source, *options, stdout=piped, stderr=piped))
        url = next(found[0] for line in session.stderr if (found := re.search(r"http://\S+", line)))
        page = stack.enter_context(open_page(headless=False, env=environment))
        if not element_timing:
            page.add_init_script(WITHOUT_ELEMENT_TIMING)
        page.goto(url)
        page.get_by_role("button", name="Start").click()
        seen = watch(folder / "Xvfb_screen0", 3 * trials)
        page.wait_for_selector("[data-screen=busy], [data-screen=result]")
    (cues,), _ = pyxdf.load_xdf(folder / "recording.xdf", select_streams=[{"name": CUE_STREAM}])
    return seen, cues["time_stamps"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="of left, of right and of rest")
    parser.add_argument("--fallback", action="store_true", help="as in a browser that has no Element Timing")
    arguments = parser.parse_args()
    os.environ["LSLAPICFG"] = str(ROOT / "tests" / "lsl_api.cfg")
    with tempfile.TemporaryDirectory() as folder:
        seen, recorded = measure(Path(folder), arguments.trials, not arguments.fallback)
    errors_ms = 1000 * (recorded - seen.mean(axis=1))
    figures = {
        "cues": len(errors_ms),
        "median_ms": np.median(errors_ms),  # above 0, the recorded time is late
        "p95_abs_ms": np.percentile(abs(errors_ms), 95),
        "max_abs_ms": abs(errors_ms).max(),
        "watcher_doubt_max_ms": 500 * np.ptp(seen, axis=1).max(),
        "load": os.getloadavg()[0],
    }
    print(json.dumps({name: round(value, 1) for name, value in figures.items()}))
    sys.exit(int(figures["max_abs_ms"] >= LIMIT_MS))


if __name__ == "__main__":
    main()
