"""Tells the simulated person what to imagine."""

import itertools

from bci_online.recordings.events import CLASSES
from bci_online.sources.outlets import marker_header, open_outlet

PATIENCE_S, REACTION_S, REST_S = 10.0, 1.0, 4.0
_END = "pause"


class Script:
    """As a user does: imagine a movement until a command comes, rest, and go on to the next."""

    def __init__(self, stream_name: str) -> None:
        self._outlet = open_outlet(marker_header(stream_name))
        self._classes = itertools.cycle(reversed(CLASSES))  # this person is quickest with the tongue
        self._imagining, self._until_s = False, float("-inf")

    def advance(self, now_s: float) -> None:
        if now_s < self._until_s or not self._outlet.have_consumers():
            return
        self._imagining = not self._imagining
        self._until_s = now_s + (PATIENCE_S if self._imagining else REST_S)
        self._outlet.push_sample([_END])  # before a cue too: the simulator then knows that we end our cues
        if self._imagining:
            self._outlet.push_sample([next(self._classes)])

    def see_command(self, now_s: float) -> None:
        if self._imagining:
            self._until_s = min(self._until_s, now_s + REACTION_S)
