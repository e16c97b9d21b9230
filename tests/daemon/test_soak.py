"""The offline half of the soak script. Its live half is timed, so it is run by hand."""

import numpy as np

from bci_online.decoder.decoder import Decoder
from scripts.soak import offline


def failures(figures):
    return {figure.name for figure in figures if not figure.passed and "memory" not in figure.name}


def test_eighty_minutes_of_signal_show_no_drift_and_no_command_from_bad_signal(model):
    assert not failures(offline.soak_offline(model, hours=0.1))


def test_a_decoder_that_papers_over_bad_signal_and_drifts_is_caught(model, monkeypatch):
    class Careless(Decoder):
        last, gain = None, 1.0

        def push(self, samples):
            self.last = samples if np.isfinite(samples).all() else self.last
            self.gain *= 1.001
            return super().push(self.gain * (self.last - self.last.mean(axis=0)))

    monkeypatch.setattr(offline, "Decoder", lambda model: Careless(model, strictness=-3))
    monkeypatch.setattr(offline, "LAP_S", 60)
    assert failures(offline.soak_offline(model, hours=0.01)) == {
        "commands from bad signal",
        "largest drift in a probability",
    }
