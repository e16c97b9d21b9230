"""Electrode labels, and matching one montage to another."""

import re
from collections.abc import Sequence

from bci_online.errors import BciError

MAX_CHANNELS = 1024
MAX_RATE_HZ = 50_000.0
MIN_RATE_HZ = 100.0

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_DECORATION = re.compile(r"^EEG[ _:-]+|[ _-]+(REF|LE|AVG)$")


class ChannelMismatchError(BciError):
    """A source lacks channels that a model needs."""


def canonical(label: str) -> str:
    """One spelling for each electrode: 'EEG t3-REF' and 'T7..' both give 'T7'."""
    bare = _DECORATION.sub("", label.strip(". \t").upper()).strip(". ")
    return _OLD_NAMES.get(bare, bare)


def numbered(count: int) -> tuple[str, ...]:
    """Stand-in labels for a source that names no channels."""
    return tuple(f"ch{number}" for number in range(1, count + 1))


def is_labelled(labels: Sequence[str]) -> bool:
    """Whether the labels say more than the position of each channel."""
    return not all(re.fullmatch(r"((CH|CHAN|CHANNEL|EEG|EXG CHANNEL)[ _]?)?\d*", canonical(x)) for x in labels)


def match_channels(wanted: Sequence[str], offered: Sequence[str], montage: Sequence[str] | None = None) -> list[int]:
    """Index in `offered` of each wanted channel: by label, or by position where either side has none.

    `montage` gives the positions, if the wanted channels are only some of those that were recorded.
    """
    montage = montage or wanted
    if list(montage) == list(offered) or not (is_labelled(montage) and is_labelled(offered)):
        if len(offered) < len(montage):
            raise ChannelMismatchError(
                f"The model needs {len(montage)} channels, but the source has {len(offered)}. "
                "Use the amplifier that it was calibrated with, or calibrate again."
            )
        return list(range(len(wanted))) if len(wanted) == len(montage) else [montage.index(x) for x in wanted]
    names = [canonical(label) for label in offered]
    if missing := [label for label in wanted if canonical(label) not in names]:
        raise ChannelMismatchError(
            f"The source lacks the model's channels {_some(missing)}; it has {_some(offered)}. "
            "Name its channels with --channels, or calibrate with this montage."
        )
    if repeated := [label for label in wanted if names.count(canonical(label)) > 1]:
        raise ChannelMismatchError(
            f"The source has more than one channel named {_some(repeated)}. Name them with --channels."
        )
    return [names.index(canonical(label)) for label in wanted]


def _some(labels: Sequence[str], most: int = 12) -> str:
    return ", ".join(labels[:most]) + (f" and {len(labels) - most} more" if len(labels) > most else "")
