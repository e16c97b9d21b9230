"""The daemon's messages for a recording."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bci_online.channels import match_channels
from bci_online.decoder.decoder import Decoder
from bci_online.recordings.recording import Recording
from bci_online.transport.messages import Message, Numbering, Status


def decode_recording(decoder: Decoder, recording: Recording) -> Iterator[Message]:
    """States and commands, with a status each second of signal and on any change."""
    model, numbering = decoder.model, Numbering()
    samples = np.take(recording.samples, match_channels(model.channels, recording.channels), axis=1)
    stamps = np.arange(len(samples)) / recording.rate_hz
    hop, reported, due_s = model.timing.hop, None, -math.inf
    for start, stop in pairwise([0, *recording.breaks, len(samples)]):
        decoder.interrupt()
        for first in range(start, stop, hop):
            last = min(stop, first + hop)
            for message in decoder.push(samples[first:last], stamps[first:last]):
                yield numbering.stamp(message)
            health = decoder.problem, decoder.bad_channels
            if health != reported or stamps[first] >= due_s:
                reported, due_s = health, stamps[first] + 1
                status = Status(
                    source="connected", detail=health[0], bad_channels=health[1], thresholds=decoder.thresholds
                )
                yield numbering.stamp(status)
