"""A SEG-Y writer for tests, from the standard's tables. It shares no code with anisoflow."""

import struct
from dataclasses import dataclass, replace

import numpy as np

TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 16: "u1"}


def to_ibm(values, spare_digits=0):
    """IBM words, with so many leading hexadecimal zeros in each fraction."""
    fraction, power = np.frexp(np.abs(np.asarray(values, float)))
    exponent = -(-power // 4) + spare_digits
    digits = np.ldexp(fraction, power - 4 * exponent + 24).astype(np.int64)
    words = np.signbit(values).astype(np.int64) << 31 | (exponent + 64).astype(np.int64) << 24
    return np.where(digits > 0, words | digits, 0).astype(np.uint32)


def write(path, samples, fields, *, format=1, order=">", binary=(), text="", between=b"", **more):
    """Write traces.

    Args:
        fields: ``{byte: values}`` for int32, or ``{byte: (type, values)}``.
        binary: The same for the binary header, with int16 as the default.
        between: Bytes between the file headers and the first trace.
        more: ``su``, ``encoding``, ``header_bytes``, ``spare_digits`` and ``tail``.
    """
    count, length = samples.shape
    headers = np.zeros((count, more.get("header_bytes", 240)), np.uint8)
    for byte, given in {115: ("u2", length % 65536), 117: ("u2", 4000), **fields}.items():
        kind, values = given if isinstance(given, tuple) else ("i4", given)
        values = np.broadcast_to(values, count)
        if kind == "ibm":
            kind, values = "u4", to_ibm(values)
        packed = (values if kind[0] == "f" else np.round(values)).astype(order + kind)
        headers[:, byte - 1 : byte - 1 + packed.itemsize] = packed[:, None].view(np.uint8)
    if format == 1:
        body = to_ibm(samples, more.get("spare_digits", 0)).astype(order + "u4")
    else:
        body = samples.astype(order + TYPES[format])

    head = bytearray(text.ljust(3200).encode(more.get("encoding", "cp037")) + bytes(400))
    usual = {3217: ("H", 4000), 3221: ("H", length % 65536), 3225: format, 3255: 1}
    for byte, given in {**usual, **dict(binary)}.items():
        code, value = given if isinstance(given, tuple) else ("h", given)
        struct.pack_into(order + code, head, byte - 1, value)
    traces = np.hstack([headers, np.ascontiguousarray(body).view(np.uint8)]).tobytes()
    path.write_bytes((b"" if more.get("su") else head + between) + traces + more.get("tail", b""))
    return path


@dataclass
class Survey:
    """One value for each trace, and its samples."""

    inline: np.ndarray
    xline: np.ndarray
    x: np.ndarray
    y: np.ndarray
    offset: np.ndarray
    azimuth: np.ndarray
    samples: np.ndarray

    def __getitem__(self, rows):
        return Survey(*(column[rows] for column in vars(self).values()))

    def __len__(self):
        return len(self.inline)

    def having(self, **columns):
        return replace(self, **columns)

    @property
    def vector(self):
        """East and north, from source to receiver."""
        angle = np.radians(self.azimuth)
        return self.offset * np.sin(angle), self.offset * np.cos(angle)

    def coordinates(self, factor=100):
        """The bin's, the source's and the receiver's, as stored under a scalar."""
        east, north = self.vector
        places = {181: self.x, 185: self.y, 73: self.x - east / 2, 77: self.y - north / 2}
        places |= {81: self.x + east / 2, 85: self.y + north / 2}
        return {byte: factor * values for byte, values in places.items()}

    def write(self, path, fields=(), without=(), **options):
        """Write with clean revision 1 headers, less ``without`` and with ``fields``."""
        usual = {189: self.inline, 193: self.xline, 37: self.offset, **self.coordinates()}
        usual |= {29: ("i2", 1), 71: ("i2", -100), 109: ("i2", DELAY)}
        kept = {byte: values for byte, values in usual.items() if byte not in without}
        return write(path, self.samples, {**kept, **dict(fields)}, **options)


DELAY, STRIKE, INLINE_AZIMUTH = 1000, 40.0, 70.0
ENDS = (73, 77, 81, 85)


def place(inline, xline):
    """A grid of 25 m bins, whose inlines run towards ``INLINE_AZIMUTH``."""
    sine, cosine = np.sin(np.radians(INLINE_AZIMUTH)), np.cos(np.radians(INLINE_AZIMUTH))
    along, across = 25.0 * (xline - 201), 25.0 * (inline - 101)
    return 450_000 + along * sine - across * cosine, 6_700_000 + along * cosine + across * sine


def survey(shape=(4, 5), length=24, ragged=True):
    """Six sectors of six offsets over fractures that strike at ``STRIKE``, with mutes and noise.

    Samples are whole numbers below 128, so every format holds them exactly.
    """
    rng = np.random.default_rng(0)
    i, j, ring, sector = np.indices((*shape, 6, 6)).reshape(4, -1)
    offset, azimuth = 400.0 * (1 + ring), 15.0 + 30 * sector + 180 * (ring % 2)
    sine = offset**2 / (offset**2 + 3100.0**2)
    across = np.sin(np.radians(azimuth - STRIKE)) ** 2
    wavelet = np.cos((np.arange(length) - 12) / 2.5) * np.exp(
        -(((np.arange(length) - 12) / 8) ** 2)
    )
    samples = (-60 + (-80 + 120 * across) * sine)[:, None] * wavelet
    samples = np.round(samples + rng.normal(0, 2, samples.shape))
    samples[ring == 5, :3] = 0
    made = Survey(101 + i, 201 + j, *place(101 + i, 201 + j), offset, azimuth, samples + 0.0)
    hole = ((i == 1) & (j == 2)) | ((i == 0) & (j == 0))
    return made[~hole & (rng.random(i.size) > 0.08)] if ragged else made
