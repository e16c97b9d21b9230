"""Hours of signal through the decoder, at full speed."""

import itertools
import time

import numpy as np
import psutil

from bci_online.decoder.decoder import Decoder
from bci_online.decoder.model import Model
from bci_online.dsp.kernel import Floats
from bci_online.transport.messages import Command
from scripts.soak.common import DAMAGE, FAULT_S, LAP_S, MEMORY_MB, NOTICE_S, Figure, busy_signal, memory_mb

DRIFT = 1e-6
SETTLING_LAPS = 6  # until adaptation has forgotten its start


def decode_lap(decoder: Decoder, lap: Floats) -> tuple[Floats, list[int]]:
    """The probabilities at each hop, -1 where there are none, and the hops that gave a command."""
    probs, commands = [], []
    for second in np.array_split(lap, round(len(lap) / decoder.model.rate_hz)):
        for message in decoder.push(second):
            if isinstance(message, Command):
                commands.append(len(probs))
            else:
                probs.append(list(message.probs.values()) if message.probs else [-1.0] * len(decoder.model.outputs))
    return np.array(probs), commands


def soak_offline(model: Model, hours: float) -> list[Figure]:
    """The same lap again and again, through two decoders: once they have settled, each lap must decode alike.

    One gets faults. The other gets none, because a fault restarts the filters and would hide their drift.
    """
    timing, clean = model.timing, busy_signal(LAP_S)
    faulty, forbidden = clean.copy(), np.zeros(len(clean) // timing.hop, bool)
    starts = range(timing.hops(20), len(forbidden) - timing.hops(20), timing.hops(47))
    for start, value in zip(starts, itertools.cycle(DAMAGE.values())):
        end = start + timing.hops(FAULT_S)
        faulty[start * timing.hop : end * timing.hop] = value
        forbidden[start + timing.hops(NOTICE_S) * (value == 0) : end + timing.window_hops - 1] = True
    decoders, laps = (Decoder(model), Decoder(model)), max(SETTLING_LAPS + 2, round(hours * 3600 / LAP_S))
    settled, drift, commands, wrongful, sizes_mb, started_s = None, 0.0, 0, 0, [], time.perf_counter()
    for lap in range(laps):
        (clean_probs, _), (faulty_probs, hops) = map(decode_lap, decoders, (clean, faulty))
        commands, wrongful = commands + len(hops), wrongful + int(forbidden[hops].sum())
        if lap >= SETTLING_LAPS:
            probs = np.array([clean_probs, faulty_probs])
            settled = probs if settled is None else settled
            drift = float(np.maximum(drift, abs(probs - settled).max()))
            sizes_mb.append(memory_mb(psutil.Process()))
    return [
        Figure("hours of signal", laps * LAP_S / 3600),
        Figure("times real time", 2 * laps * LAP_S / (time.perf_counter() - started_s)),
        Figure("faults injected", laps * len(starts)),
        Figure("commands", commands, least=1),
        Figure("commands from bad signal", wrongful, 0),
        Figure("largest drift in a probability", drift, DRIFT),
        Figure("memory range, MB", float(np.ptp(sizes_mb)), MEMORY_MB),
    ]
