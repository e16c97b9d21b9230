"""Times our step beside its peers. Needs the `bench` extra, and an otherwise idle machine.

    python -m scripts.speed [steps] [methods] [live] [footprint]

steps      our stages, and our whole step, beside peers (a), (b) and (c), after checking that all compute the same
methods    the whole step of every method, at 64 channels and 500 Hz
live       from LSL to a subscriber, beside mne-lsl and a bare relay
footprint  start-up, processor and memory of the commands, at 64 channels and 500 Hz
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

os.environ["LSLAPICFG"] = str(Path(__file__).resolve().parents[2] / "tests" / "lsl_api.cfg")
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import mne
import numpy as np

from bci_online.decoder.decoder import Decoder
from bci_online.decoder.model import Model
from bci_online.decoder.pipeline import Pipeline
from bci_online.decoder.ring import RingBuffer
from bci_online.dsp.kernel import Floats
from calibration.methods.registry import METHODS
from scripts.speed.ezmsg_peer import Ezmsg
from scripts.speed.footprint import footprint
from scripts.speed.lsl_loop import latencies_ms
from scripts.speed.models import Parts, train
from scripts.speed.streaming import Streaming
from scripts.speed.toolboxes import Toolboxes

SIZES = [(8, 250), (22, 250), (64, 500), (256, 1000), (256, 10_000)]
ROUNDS = 5
Step = Callable[[np.ndarray], object]


def our_stages(model: Model) -> Callable[[np.ndarray], Floats | None]:
    """What the peers compute: from a chunk of float32 to the classifier's probabilities."""
    width = len(model.channels)
    ring, pipeline = RingBuffer(2, model.timing.hop, width), Pipeline(model.stages, width, model.timing)
    return lambda chunk: pipeline.output() if pipeline.push(ring.write(chunk)) else None


def times_us(step: Step, hops: np.ndarray) -> list[float]:
    times = []
    for chunk in list(hops):
        started = time.perf_counter()
        step(chunk)
        times.append(1e6 * (time.perf_counter() - started))
    return times


def steps() -> None:
    print("Median µs a step, and in brackets the peer's time over that of our stages, and of our whole step.")
    print("| Method | Channels | Hz | Our stages | Our whole step | (a) toolboxes | (b) streaming | (c) ezmsg |")
    for method in ("fbcsp", "tangent"):
        for channels, rate_hz in SIZES:
            model, hops = train(method, channels, rate_hz)
            ours, peers = our_stages(model), [peer(Parts.of(model)).step for peer in (Toolboxes, Streaming, Ezmsg)]
            for chunk in hops:
                expected, found = ours(chunk), [peer(chunk) for peer in peers]
                if expected is not None:
                    np.testing.assert_allclose(np.log(found), np.log([expected] * len(peers)), atol=1e-4)
            contenders: list[Step] = [ours, Decoder(model).push, *peers]
            # In turns, so that a change in the machine's speed reaches all alike.
            rounds = [[times_us(step, hops) for step in contenders] for _ in range(ROUNDS)]
            stages, whole, *others = np.median(rounds, axis=(0, 2))
            cells = " | ".join(f"{other:.0f} ({other / stages:.1f}×, {other / whole:.1f}×)" for other in others)
            print(f"| `{method}` | {channels} | {rate_hz} | {stages:.1f} | {whole:.1f} | {cells} |", flush=True)


def methods() -> None:
    print("| Method | p50, µs | p99, µs |")
    for method in [name for name in METHODS if name != "auto"]:
        model, hops = train(method, 64, 500)
        step = Decoder(model).push
        p50, p99 = np.percentile([times_us(step, hops) for _ in range(1 + 2 * ROUNDS)][1:], [50, 99])
        print(f"| `{method}` | {p50:.0f} | {p99:.0f} |", flush=True)


def live() -> None:
    print("| Default method, 64 channels, 500 Hz | p50, ms | p99, ms |")
    model, hops = train("tangent", 64, 500)
    for contender in ("relay", "bci run", "mne-lsl"):
        p50, p99 = np.percentile(latencies_ms(contender, model, hops, 20), [50, 99])
        print(f"| {contender} | {p50:.2f} | {p99:.2f} |", flush=True)


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    parts = {"steps": steps, "methods": methods, "live": live, "footprint": footprint}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
