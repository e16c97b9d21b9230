"""How kernels are compiled, and the array types that they take: always C-contiguous."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile on first use and cache on disk. No bounds are checked: callers validate shapes.

    Only the fusing of multiply and add is allowed. Full `fastmath` would assume that NaN cannot occur.
    """
    return numba.njit(cache=True, error_model="numpy", fastmath={"contract"})(function)
