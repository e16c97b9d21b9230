"""From the user's recordings to a training set, with an account of everything that is left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.decoder.timing import HOP_S, WINDOW_S, Timing
from bci_online.errors import BciError
from bci_online.recordings.events import REJECTED
from bci_online.recordings.recording import Event, Recording
from bci_online.transport.messages import REST
from calibration.intake.channels import choose_channels
from calibration.intake.classes import choose_classes
from calibration.intake.rest import gaps_as_rest, rest_events
from calibration.intake.screening import sound_stretches
from calibration.trials import Signal, TrainingSet, Trial

MIN_TRIALS = 4  # a class
MIN_TRIAL_S = 0.5


@dataclass(frozen=True)
class DroppedTrial:
    recording: str
    onset_s: float
    label: str
    reason: str


@dataclass(frozen=True)
class Assembly:
    data: TrainingSet
    recordings: tuple[str, ...]
    dropped_trials: tuple[DroppedTrial, ...]
    dropped_channels: dict[str, str]  # label to reason
    rest_source: str  # "events", "gaps" or "none"


def assemble(
    recordings: Sequence[Recording],
    classes: Sequence[str] | None = None,
    *,
    window_s: float | None = None,
    hop_s: float = HOP_S,
    exclude: Sequence[str] = (),
    rest: bool = True,
) -> Assembly:
    """`exclude` names channels to leave out. With `rest` off, no idle state is trained."""
    _refuse_repeats(recordings)
    chosen = choose_classes(recordings, classes)
    notices = [f"{recording.name}: {note}" for recording in recordings for note in recording.notes]
    timing = Timing.from_seconds(_common_rate(recordings), window_s or _fit_window(recordings, chosen, notices), hop_s)
    channels, samples, dropped_channels = choose_channels(recordings, exclude)
    cued_rest = any(event.name == REST for recording in recordings for event in recording.events)
    signals: list[Signal] = []
    trials: list[Trial] = []
    dropped: list[DroppedTrial] = []
    for index, recording in enumerate(recordings):
        first = len(signals)
        stretches = sound_stretches(samples[index], recording.breaks, timing.rate_hz)
        signals += [Signal(samples[index][a:b], index, a) for a, b in stretches if b - a >= timing.window]
        events = [event for event in recording.events if event.name in chosen]
        if rest:
            events += rest_events(recording, timing) if cued_rest else gaps_as_rest(recording, chosen, timing)
        for event in events:
            placed = _place(event, recording, signals, first, timing)
            if isinstance(placed, Trial):
                trials.append(placed)
            elif event.name != REST or cued_rest:
                dropped.append(DroppedTrial(recording.name, event.onset_s, event.name, placed))
    if 0 < sum(trial.label == REST for trial in trials) < MIN_TRIALS:
        notices.append("There is too little rest to learn an idle state from.")
        trials = [trial for trial in trials if trial.label != REST]
    data = TrainingSet(tuple(signals), tuple(sorted(trials)), timing, channels, chosen, notices)
    _require_trials(data, dropped)
    source = "none" if not data.has_rest else "events" if cued_rest else "gaps"
    return Assembly(data, tuple(r.name for r in recordings), tuple(dropped), dropped_channels, source)


def _refuse_repeats(recordings: Sequence[Recording]) -> None:
    if not recordings:
        raise BciError("Give at least one recording.")
    for index, recording in enumerate(recordings):
        for earlier in recordings[:index]:
            if np.array_equal(recording.samples, earlier.samples, equal_nan=True):
                raise BciError(
                    f"{earlier.name} and {recording.name} hold the same signal, so the model would be tested "
                    "on what it was trained on. Give each recording once."
                )


def _common_rate(recordings: Sequence[Recording]) -> float:
    first = recordings[0]
    for other in recordings:
        if abs(other.rate_hz / first.rate_hz - 1) > 0.005:
            raise BciError(
                f"{first.name} is sampled at {first.rate_hz:g} Hz, but {other.name} at {other.rate_hz:g} Hz. "
                "Train on recordings of one rate."
            )
    return first.rate_hz


def _fit_window(recordings: Sequence[Recording], classes: Sequence[str], notices: list[str]) -> float:
    trial_s = float(np.median([e.duration_s for r in recordings for e in r.events if e.name in classes]))
    if trial_s >= WINDOW_S:
        return WINDOW_S
    window_s = max(MIN_TRIAL_S, round(0.8 * trial_s, 1))
    notices.append(f"The trials last {trial_s:g} s, so the window is {window_s:g} s and not {WINDOW_S:g} s.")
    return window_s


def _place(event: Event, recording: Recording, signals: Sequence[Signal], first: int, timing: Timing) -> Trial | str:
    """The event as a trial in one of the signals from `first` on, or the reason why it cannot be one."""
    end_s = event.onset_s + event.duration_s
    for mark in recording.events:
        rejects = mark.name == REJECTED or mark.name.lower().startswith("bad")
        if (
            rejects
            and mark.onset_s < end_s
            and max(mark.onset_s + 1e-9, mark.onset_s + mark.duration_s) > event.onset_s
        ):
            return f"marked {mark.name}"
    if event.duration_s < MIN_TRIAL_S:
        return f"shorter than {MIN_TRIAL_S:g} s"
    start, stop = round(event.onset_s * recording.rate_hz), round(end_s * recording.rate_hz)
    needed = stop - (stop - start) // 10  # a trial that lacks only its very end is still good
    for index in range(first, len(signals)):
        offset, length = signals[index].offset, len(signals[index].samples)
        if offset <= start and needed <= offset + length:
            trial = Trial(index, start - offset, min(stop - offset, length), event.name)
            return trial if trial.stop >= timing.window else "ends before the first window is full"
    if start < 0 or needed > len(recording.samples):
        return "not wholly within the recording"
    return "spans a gap, a clock jump or bad signal"


def _require_trials(data: TrainingSet, dropped: Sequence[DroppedTrial]) -> None:
    if len(data.outputs) < 2:
        raise BciError(
            f"There is one class, {data.classes[0]!r}, and no rest to tell it from. "
            "Name a second class with --classes, or mark rest with --events NAME=rest."
        )
    counts = Counter(trial.label for trial in data.trials)
    for name in data.classes:
        if counts[name] < MIN_TRIALS:
            reasons = Counter(trial.reason for trial in dropped if trial.label == name)
            lost = "".join(f"; {count} dropped: {reason}" for reason, count in reasons.items())
            raise BciError(
                f"The class {name!r} has {counts[name]} usable trials{lost}. It needs at least {MIN_TRIALS}, "
                "and 20 are better. Record more, or leave it out with --classes."
            )
