"""Samples in, messages out."""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bci_online.decoder.evidence import Evidence
from bci_online.decoder.model import Model
from bci_online.decoder.ring import RingBuffer
from bci_online.decoder.scorer import Scorer
from bci_online.errors import BciError
from bci_online.transport.messages import Command, State

TTL_MS = 250.0
MAX_STRICTNESS = 10.0


class Decoder:
    """Runs a model on a signal. How the samples are cut into chunks makes no difference to the result."""

    def __init__(self, model: Model, *, adapt: bool = True, strictness: float = 0.0) -> None:
        if not abs(strictness) <= MAX_STRICTNESS:
            raise BciError(
                f"The strictness must be from {-MAX_STRICTNESS:g} to {MAX_STRICTNESS:g}, not {strictness:g}."
            )
        self.model = model
        self._width, self._classes, self._outputs = len(model.channels), model.classes, model.outputs
        self._ring = RingBuffer(2, model.timing.hop, self._width)
        self._scorer = Scorer(model.guard, model.stages, model.timing, adapt=adapt)
        self._evidence = Evidence(model.evidence, model.timing, strictness)
        self._samples_seen = 0

    @property
    def thresholds(self) -> dict[str, float]:
        return dict(zip(self._classes, self._evidence.thresholds.tolist(), strict=True))

    @property
    def bad_channels(self) -> list[str]:
        return [self.model.channels[index] for index in self._scorer.guard.bad_channels]

    @property
    def problem(self) -> str:
        """Why the signal is bad, and what to do about it; empty if it is not."""
        return self._scorer.guard.problem

    def push(
        self,
        samples: NDArray[np.number],
        stamps: NDArray[np.float64] | None = None,
        *,
        allow: Callable[[float], bool] | None = None,
    ) -> list[State | Command]:
        """Decode `samples` (samples by the model's channels, in microvolts, at its rate).

        Returns a state for each hop that they complete, with any command just before its state. `t` is the
        newest sample's entry in `stamps`, or else seconds since the first sample. `allow(t)` is asked before
        each command: if it says no, the command is withheld until a later window confirms it.
        """
        started = time.perf_counter()
        if samples.ndim != 2 or samples.shape[1] != self._width:
            raise BciError(f"Give an array of samples by {self._width} channels, not one of shape {samples.shape}.")
        count, done, ring, evidence = len(samples), 0, self._ring, self._evidence
        if stamps is not None and len(stamps) != count:
            raise BciError(f"Give one stamp for each sample, not {len(stamps)} for {count}.")
        messages: list[State | Command] = []
        while done < count:
            start, done = done, done + ring.missing
            block = ring.write(samples if start == 0 and done >= count else samples[start:done])
            if block is None:
                break
            t = (self._samples_seen + done - 1) / self.model.rate_hz if stamps is None else stamps.item(done - 1)
            signal, probs = self._scorer.step(block)
            if signal == "ok" and probs is not None:
                due = evidence.add(probs)
            else:
                due = -1
                evidence.forget()
            levels = evidence.levels.tolist()
            latency_ms = (time.perf_counter() - started) * 1e3
            if due >= 0:
                if allow is None or allow(t):
                    evidence.spend()
                    messages.append(
                        Command(
                            t=t,
                            command=self._classes[due],
                            confidence=levels[due],
                            time=time.time(),
                            ttl_ms=TTL_MS,
                            latency_ms=latency_ms,
                        )
                    )
                else:
                    evidence.hold()
            messages.append(
                State(
                    t=t,
                    probs=None if probs is None else dict(zip(self._outputs, probs.tolist())),  # noqa: B905
                    evidence=dict(zip(self._classes, levels)),  # noqa: B905
                    signal=signal,
                    latency_ms=latency_ms,
                )
            )
        self._samples_seen += count
        return messages

    def interrupt(self) -> None:
        """The next sample does not follow the last: forget the signal and the evidence, and warm up again."""
        self._ring.clear()
        self._scorer.reset()
        self._evidence.forget()


def warm_up(model: Model) -> None:
    """Load every kernel that the model needs, so that the first real window is as fast as the rest."""
    timing, scale = model.timing, np.sqrt(model.guard.covariance.diagonal())
    noise = np.random.default_rng(0).standard_normal((timing.window + 3 * timing.hop, len(scale))) * scale
    decoder = Decoder(model)
    decoder.push(noise)
    decoder._evidence.add(np.zeros(len(model.outputs)))
    noise[:, 0] = np.nan  # the repair of a channel has a kernel too
    decoder.push(noise[: 3 * timing.hop])
