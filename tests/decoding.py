"""Helpers for tests that push a simulated subject through a decoder."""

import msgspec
import numpy as np

from bci_online.transport.messages import Command, State


def act(subject, script, **conditions):
    """The signal for a list of (intent, seconds)."""
    return np.vstack([subject.generate(round(s * subject.rate_hz), intent, **conditions) for intent, s in script])


def states(messages):
    return [message for message in messages if isinstance(message, State)]


def commands(messages):
    return [message for message in messages if isinstance(message, Command)]


def essence(messages):
    """Messages without the fields that depend on the clock."""
    return [{**msgspec.to_builtins(message), "latency_ms": 0, "time": 0} for message in messages]
