"""Signals, and files as other programs write them."""

import struct

import numpy as np

from bci_online.recordings.options import ReadOptions
from bci_online.recordings.reader import read_recording

RATE = 250


def read(path, **options):
    return read_recording(path, ReadOptions(**options))


def eeg(seconds=10, channels=3, rate=RATE, seed=0):
    return np.random.default_rng(seed).normal(0, 15, (round(seconds * rate), channels)).round(2)


def trials(recording):
    return [(round(e.onset_s, 3), round(e.duration_s, 3), e.name) for e in recording.events]


def told(recording, words):
    return any(words in note for note in recording.notes)


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def gdf(samples, labels, events=(), *, version=2.2, rate=RATE, event_rate=None, extra_header=0, durations=True):
    """Steps of 0.01 µV in 16 bits, ten samples a record. Events are (sample, code, samples long); NaN is missing."""
    count, old = len(labels), version < 1.9
    digital = np.nan_to_num(samples * 100, nan=-32768).round().astype("<i2")
    head = bytearray(f"GDF {version:.2f}".encode().ljust(256, b"\0"))
    blocks = 1 + count + extra_header
    struct.pack_into("<q" if old else "<H", head, 184, blocks * 256 if old else blocks)
    struct.pack_into("<qIIH", head, 236, len(samples) // 10, 10, rate, count)
    if version >= 2.21:
        struct.pack_into("<d", head, 244, 10 / rate)
    fields = [
        bytes(80),
        *([b"\xb5V      "] if old else [bytes(6), struct.pack("<H", 4275)]),
        *(struct.pack("<d", limit) for limit in (-327.68, 327.67)),
        *(struct.pack("<q" if old else "<d", limit) for limit in (-32768, 32767)),
        bytes(80),
        struct.pack("<I", 10),
        struct.pack("<I", 3),
        bytes(32),
    ]
    head += b"".join(label.encode().ljust(16) for label in labels) + b"".join(field * count for field in fields)
    event_rate = event_rate or rate
    table = bytes([3 if durations else 1])
    if version < 1.94:
        table += event_rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        table += len(events).to_bytes(3, "little") + struct.pack("<f", event_rate)
    at, codes, lengths = np.array(events, int).reshape(-1, 3).T
    table += (at + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    if durations:
        table += bytes(2 * len(events)) + lengths.astype("<u4").tobytes()
    records = digital.reshape(-1, 10, count).transpose(0, 2, 1).tobytes()
    return bytes(head) + bytes(256 * extra_header) + records + table


class Xdf:
    """A file built chunk by chunk, as LabRecorder would."""

    FORMATS = (("float32", "<f4"), ("double64", "<f8"), ("int16", "<i2"), ("int32", "<i4"))

    def __init__(self):
        self.data, self.dtypes = b"XDF:", []
        self.chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>')

    def chunk(self, tag, content):
        self.data += struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(self, name="amp", kind="EEG", count=3, rate=RATE, value_format="float32", channels=()):
        """Channels are (label, type, unit)."""
        described = "".join(
            "<channel><label>{}</label><type>{}</type><unit>{}</unit></channel>".format(*c) for c in channels
        )
        self.dtypes.append(dict(self.FORMATS).get(value_format))
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{value_format}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        self.chunk(2, struct.pack("<I", len(self.dtypes)) + header.encode())
        return len(self.dtypes)

    def markers(self, name="cues", kind="Markers", marks=(), rate=0):
        stream = self.stream(name, kind, 1, rate, "string")
        for stamp, text in marks:
            self.samples(stream, [text], [stamp])
        return stream

    def samples(self, stream, rows, stamps):
        """A stamp of None is left out."""
        dtype, parts = self.dtypes[stream - 1], [struct.pack("<IBI", stream, 4, len(rows))]
        for row, stamp in zip(rows, stamps, strict=True):
            parts.append(b"\0" if stamp is None else struct.pack("<Bd", 8, stamp))
            parts.append(np.asarray(row, dtype).tobytes() if dtype else bytes([1, len(row.encode())]) + row.encode())
        self.chunk(3, b"".join(parts))

    def signal(self, samples, start=100.0, rate=RATE, **description):
        stream = self.stream(count=samples.shape[1], rate=rate, **description)
        self.samples(stream, samples, start + np.arange(len(samples)) / rate)
        return stream

    def offset(self, stream, time, offset):
        self.chunk(4, struct.pack("<Idd", stream, time, offset))

    def boundary(self):
        self.chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))
