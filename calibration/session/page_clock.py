"""From a page's clock to ours."""

from collections import deque

_EXCHANGES = 100  # few enough that the clocks cannot drift apart within them
_GRAIN_S = 0.002  # browsers coarsen their clock


class PageClock:
    """The page reads its clock between our asking and its answer's arrival, which bounds the offset both ways."""

    def __init__(self) -> None:
        self._bounds: deque[tuple[float, float]] = deque(maxlen=_EXCHANGES)

    def add(self, asked: float, page_s: float, answered: float) -> None:
        self._bounds.append((asked - page_s, answered - page_s))
        lowest, highest = self._tightest()
        if lowest > highest + _GRAIN_S:  # one of the clocks has jumped, as after the computer slept
            self._bounds = deque([self._bounds[-1]], _EXCHANGES)

    def to_local(self, page_s: float) -> float:
        return page_s + sum(self._tightest()) / 2

    def _tightest(self) -> tuple[float, float]:
        return max(low for low, _ in self._bounds), min(high for _, high in self._bounds)
