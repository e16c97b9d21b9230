"""Finding a stream that fits the model. It blocks, so it runs off the decoding thread."""

from collections.abc import Set
from typing import Self

import pylsl

from bci_online.decoder.model import Model
from bci_online.errors import BciError
from bci_online.sources.adapter import Adapter
from bci_online.sources.discovery import NoStreamError, SeveralStreamsError, StreamQuery, look
from bci_online.sources.inlet import Inlet
from bci_online.sources.receiver import StreamLostError


class MismatchError(BciError):
    """There is a stream, but the model cannot decode it."""

    @classmethod
    def of(cls, name: str, reason: BciError) -> Self:
        return cls(f"The stream {name!r} does not fit. {reason}")


def find_source(query: StreamQuery, model: Model, silent: Set[str], held: str | None) -> Inlet | None:
    """Look once, and start an inlet on the one stream that fits.

    Streams whose uid is in `silent` are the last resort. `held` is the uid of one that is open already:
    None is returned if there is nothing better.
    """
    streams = query.candidates(look())
    fitting: list[tuple[pylsl.StreamInfo, Inlet]] = []
    failures: list[BciError] = []
    for info in streams:
        try:
            inlet = query.inlet(info)
            Adapter(model, inlet.channels, inlet.rate_hz)
        except StreamLostError as error:
            failures.append(NoStreamError(str(error)))
        except BciError as error:
            failures.append(MismatchError.of(info.name(), error))
        else:
            fitting.append((info, inlet))
    if not fitting:
        raise failures[0]
    untried = [(info, inlet) for info, inlet in fitting if inlet.uid not in silent]
    if len(untried) > 1:
        raise SeveralStreamsError([info for info, _ in untried])
    if not untried and any(inlet.uid == held for _, inlet in fitting):
        return None
    return (untried or fitting)[0][1].start()
