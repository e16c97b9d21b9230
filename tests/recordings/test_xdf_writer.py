import errno
import json
import logging
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from bci_online.errors import BciError
from bci_online.recordings.xdf_writer import XdfWriter
from tests.recordings.builders import eeg, read, told, trials

RELEASED = Path(__file__).parent / "fixtures" / "session-0.1.xdf"
SAMPLES = np.float32(10 * np.sin(np.arange(1000)[:, None] * [0.6, 1.3]))


def write_session(path):
    """What made the fixture. The fixture is never made again: it stands for the files that users have."""
    with XdfWriter(path) as writer:
        amplifier = writer.add_eeg("amplifier", ["C3", "C4"], 100)
        cues, commands = writer.add_markers("bci-cues"), writer.add_markers("bci-commands")
        writer.write_samples(amplifier, SAMPLES, 500 + np.arange(1000) / 100)
        writer.write_marker(cues, json.dumps({"cue": "left", "duration_s": 3.0}), 501)
        writer.write_marker(commands, "left", 502.5)
        writer.write_marker(cues, json.dumps({"cue": "rest", "duration_s": 2.0}), 505)
        writer.write_marker(cues, json.dumps({"reject": "paused"}), 506)
        writer.write_marker(cues, json.dumps({"cue": "right", "duration_s": 4.5}), 508)
    return path


@pytest.mark.parametrize("released", [True, False])
def test_our_sessions_are_read(released, tmp_path):
    recording = read(RELEASED if released else write_session(tmp_path / "a.xdf"))
    np.testing.assert_allclose(recording.samples, SAMPLES, atol=1e-5)
    assert (recording.rate_hz, recording.channels, recording.breaks, recording.notes) == (100, ("C3", "C4"), (), ())
    assert trials(recording) == [
        (1, 3, "left"),
        (2.5, 0, "command/left"),
        (5, 2, "rest"),
        (6, 0.01, "rejected"),
        (8, 4.5, "right"),
    ]


@pytest.mark.parametrize("closed", [True, False])
def test_pyxdf_opens_it_without_a_warning(closed, tmp_path, caplog):
    samples, stamps = np.float32(eeg(120, 2)), 7 + np.arange(30_000) / 250
    with XdfWriter(tmp_path / "a.xdf") as writer:
        amplifier, cues = writer.add_eeg("<a> & \x1bb", ["C3", "µ</label>"], 250), writer.add_markers("cues")
        writer.add_markers("unused")
        for start in range(0, 30_000, 1000):
            writer.write_samples(amplifier, samples[start : start + 1000], stamps[start : start + 1000])
        writer.write_samples(amplifier, samples[:0], stamps[:0])
        writer.write_marker(cues, "Füße" * 100, 8)
        writer.close() if closed else writer.flush()
        with caplog.at_level(logging.WARNING):
            (signal, marks, _), _ = pyxdf.load_xdf(writer.path)
    assert not caplog.records
    np.testing.assert_array_equal(signal["time_series"], samples)
    np.testing.assert_allclose(signal["time_stamps"], stamps)
    assert (signal["info"]["name"], marks["time_series"]) == (["<a> &  b"], [["Füße" * 100]])
    assert read(tmp_path / "a.xdf").channels == ("C3", "µ</label>")


def test_a_file_cut_at_any_byte_gives_all_that_is_whole(tmp_path, save):
    whole = []  # file size, samples and cues after each write
    with XdfWriter(tmp_path / "a.xdf") as writer:
        amplifier, cues = writer.add_eeg("amp", ["C3", "C4"], 100), writer.add_markers("bci-cues")
        for step in range(3):
            index = np.arange(4 * step, 4 * step + 4)
            writer.write_samples(amplifier, SAMPLES[index], index / 100)
            writer.flush()
            whole += [(writer.path.stat().st_size - 17 * (3 - row), index[row] + 1, step) for row in range(4)]
            writer.write_marker(cues, '{"cue": "left", "duration_s": 4}', index[0] / 100)
            writer.flush()
            whole.append((writer.path.stat().st_size, index[-1] + 1, step + 1))
    data = writer.path.read_bytes()
    for size in [*range(0, whole[0][0], 11), *range(whole[0][0] - 1, whole[-1][0] + 30)]:
        path = save("cut.xdf", data[:size])
        if size < whole[0][0]:
            with pytest.raises(BciError):
                read(path)
            continue
        _, samples, cue_count = max(state for state in whole if state[0] <= size)
        recording = read(path)
        np.testing.assert_array_equal(recording.samples, SAMPLES[:samples])
        assert [event.duration_s for event in recording.events] == [4] * cue_count
        assert told(recording, "truncated") or samples % 4 == 0


def test_nothing_is_overwritten(save):
    path = save("a.xdf", "precious")
    with pytest.raises(BciError, match="never overwritten"):
        XdfWriter(path)
    with pytest.raises(BciError, match="Cannot create"):
        XdfWriter(path.parent / "no folder" / "a.xdf")
    assert path.read_text() == "precious"


def test_a_disk_that_fills_and_is_freed_loses_nothing_that_was_accepted(tmp_path, monkeypatch):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        amplifier, write = writer.add_eeg("amp", ["C3", "C4"], 100), writer._file.write

        def write_until_full(data):
            if not (room := 5000 - writer.path.stat().st_size):
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(data[:room])

        accepted = 0
        with monkeypatch.context() as patch:
            patch.setattr(writer._file, "write", write_until_full)
            with pytest.raises(BciError, match="No space left"):
                for _ in range(100):
                    writer.write_samples(amplifier, SAMPLES, (accepted + np.arange(1000)) / 100)
                    accepted += 1000
            assert 200 < len(read(writer.path).samples) < 300
    recording = read(writer.path)
    assert (len(recording.samples), recording.notes) == (accepted, ())
