"""Each cue goes to the recording, and to LSL for other programs."""

import json

import pylsl

from bci_online.recordings.xdf_format import CUE_STREAM
from bci_online.sources.outlets import marker_header, open_outlet
from calibration.session.recorder import Recorder
from calibration.session.schedule import END_MARKER, EYES_CLOSED_MARKER, Trial


class CueLog:
    def __init__(self, recorder: Recorder, stream_name: str = CUE_STREAM) -> None:
        self._recorder = recorder
        self._outlet = open_outlet(marker_header(stream_name))

    def begin(self, trial: Trial, onset: float, *, run: int, feedback: bool) -> None:
        self._outlet.push_sample([EYES_CLOSED_MARKER if trial.eyes_closed else trial.cue], onset)
        fields = {"duration_s": trial.duration_s, "eyes_closed": trial.eyes_closed, "run": run, "feedback": feedback}
        self._recorder.mark(CUE_STREAM, json.dumps({"cue": trial.cue, **fields}), onset)

    def end(self) -> None:
        self._outlet.push_sample([END_MARKER], pylsl.local_clock())

    def reject(self, onset: float, reason: str) -> None:
        """Stamped with the cue's own time, so that it cannot fall into a gap or a neighbouring trial."""
        self._recorder.mark(CUE_STREAM, json.dumps({"reject": reason}), onset)
