"""From the events in a file to trials: one source of cues, their names, and how long each lasts."""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bci_online.errors import BciError
from bci_online.recordings.contents import Contents
from bci_online.recordings.events import CLASSES, REJECTED, REST, normalise, rename, tidy
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.recording import Event

DEFAULT_CUE_S = 4.0
COMMAND_PREFIX = "command/"

_PULSE_S = 0.25  # formats that cannot say "no duration" write one sample or a few
_ARROW_S = 2.0  # the duration of a GDF cue is that of the arrow on the screen; imagery goes on after it
_GDF_CUES = {"769", "770", "771", "772", "783"}
_TRIAL_START, _TRIAL_END = "768", "800"
_CHATTER_S = 1.0
_MARK_S = 0.01  # so that a mark overlaps something


def cue_names(options: ReadOptions) -> set[str]:
    return {*CLASSES, REST, *map(normalise, [*options.events.values(), *options.classes])} - {REJECTED}


def merge_sources(contents: Contents, options: ReadOptions) -> list[Event]:
    """The events of all sources. Only one may give cues: another may be an echo, or a classifier's output."""
    sources = contents.events
    if options.markers:
        chosen = [name for name in sources if name.casefold() == options.markers.casefold()]
        if not chosen:
            raise BciError(
                f"--markers asks for {options.markers!r}, but its events are in: "
                f"{', '.join(map(repr, sources)) or 'nothing'}."
            )
        return [event for name in chosen for event in sources[name]]
    cues = cue_names(options)
    names = {e.name for events in sources.values() for e in events}
    is_cue = {name: rename(name, options.events) in cues for name in names}
    onsets = {source: sorted(e.onset_s for e in events if is_cue[e.name]) for source, events in sources.items()}
    rivals = [source for source in sources if onsets[source]]
    if len(rivals) < 2:
        return [event for events in sources.values() for event in events]

    def merit(source: str) -> tuple[bool, bool, int]:
        times = onsets[source]
        paced = len(times) > 1 and bool(np.median(np.diff(times)) >= _CHATTER_S)
        return paced, source in contents.marker_sources, len(times)

    best = max(rivals, key=merit)
    contents.notes.append(
        f"There are cues in {' and '.join(map(repr, rivals))}; those of {best!r} are used. --markers chooses another."
    )
    return [e for source, events in sources.items() for e in events if source == best or not is_cue[e.name]]


def spoils_trial(name: str) -> bool:
    return name == REJECTED or name.startswith(("BAD", "bad"))


def as_trials(events: Iterable[Event], options: ReadOptions, pace: float = 1.0) -> tuple[Event, ...]:
    """Name the events, put them in time order, and give a duration to those that have none.

    Where only the share `pace` of the samples arrived, a second of the session is that much of the recording.
    """
    ordered = sorted(events, key=lambda event: event.onset_s)
    names = {name: rename(name, options.events) for name in {event.name for event in ordered}}
    cues = cue_names(options)
    stops = [e.onset_s for e in ordered if names[e.name] in cues or names[e.name] == _TRIAL_END]
    cue_onsets = [e.onset_s for e in ordered if names[e.name] in cues]
    trials: list[Event] = []
    seen: set[tuple[float, str]] = set()
    for event in ordered:
        name, duration_s = names[event.name], event.duration_s
        if not name or (name in cues and (event.onset_s, name) in seen):
            continue
        seen.add((event.onset_s, name))
        if not (spoils_trial(name) or name.startswith(COMMAND_PREFIX)):
            untimed = duration_s <= (_ARROW_S if tidy(event.name) in _GDF_CUES else _PULSE_S)
            if untimed or (options.cue_duration_s and name in cues and name != REST):
                duration_s = min((options.cue_duration_s or DEFAULT_CUE_S) * pace, _room_s(stops, event))
            elif pace < 1:
                duration_s = min(duration_s * pace, _room_s(cue_onsets, event))
        if event.onset_s < 0:  # it began before the signal did
            duration_s = max(0.0, duration_s + event.onset_s)
            trials += [Event(0.0, 0.0, REJECTED)] * (name in cues and name != REST and duration_s > 0)
        trials.append(Event(max(0.0, event.onset_s), duration_s, name))
    return tuple(_stretch_rejections(trials, cues))


def _room_s(stops: Sequence[float], event: Event) -> float:
    following = bisect.bisect_right(stops, event.onset_s)
    return stops[following] - event.onset_s if following < len(stops) else math.inf


def _stretch_rejections(events: Sequence[Event], cues: set[str]) -> Iterable[Event]:
    """GDF marks a rejected trial at its start, seconds before the cue: make the mark reach the cue."""
    starts = {event.onset_s for event in events if event.name == _TRIAL_START}
    trials = [event for event in events if event.name in cues]
    onsets = [trial.onset_s for trial in trials]
    for event in events:
        if event.name != REJECTED or event.duration_s > _PULSE_S:
            yield event
            continue
        index = bisect.bisect_left(onsets, event.onset_s)
        at_start = event.onset_s in starts and index < len(trials)
        reach_s = onsets[index] - event.onset_s if at_start else 0.0
        yield replace(event, duration_s=reach_s + _MARK_S)
