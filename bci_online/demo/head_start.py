"""On a first run, compiles the kernels that every model shares while the demo's training is busy with its own."""

import numpy as np

from bci_online.decoder.evidence import Evidence, EvidenceSettings
from bci_online.decoder.guard import Guard, GuardSettings
from bci_online.decoder.recentring import Recentring, RecentringSettings
from bci_online.decoder.timing import Timing


def compile_shared_kernels() -> None:
    """In the order in which training needs them. It then finds them in numba's cache."""
    timing, one, pair, square = Timing(100, 4, 50), np.ones(1), np.ones(2), np.eye(2)
    bands = np.tile([1.0, 0, 0, 1, 0, 0], (2, 2, 1))
    Guard(GuardSettings(bands, one, one, one, np.ones(3), bands[0], np.eye(1)), timing).check(np.eye(4, 1))
    probs, trusted = np.full((1, 2), 0.5), np.ones(1, bool)
    Recentring(RecentringSettings(pair, pair, pair, square, pair, square, square), 2, timing).replay(probs, trusted)
    Evidence(EvidenceSettings(one, one), timing).replay(probs, one, trusted)
