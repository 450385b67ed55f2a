"""A raw block of interleaved samples."""

import numpy as np

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.recordings.recording import Values
from streamd.sources.payloads.base import DecodedSamples
from streamd.sources.settings import DTYPES, Route

_SIZES = {dtype: int(dtype[2]) for dtype in DTYPES}


def decode(payload: bytes, route: Route, limits: Limits) -> list[DecodedSamples]:
    return [DecodedSamples(unpack(memoryview(payload)[route.header_bytes :], route.dtype, limits))]


def unpack(block: memoryview, dtype: str | None, limits: Limits) -> Values:
    if dtype is None or dtype not in _SIZES:
        found = "no dtype" if dtype is None else f"the dtype {dtype[:20]!r}"
        raise PayloadError("samples", f"the samples are bytes with {found}. Give one of {', '.join(DTYPES)}.")
    size = _SIZES[dtype]
    if len(block) % size:
        raise PayloadError("samples", f"{len(block)} bytes are not a whole number of {dtype} samples. Check the dtype.")
    limits.enforce("message_values", len(block) // size, "the number of values")
    if size == 3:
        return _unpack_24_bits(block, dtype[0])
    values = np.frombuffer(block, dtype)
    if dtype[1] != "f":
        return values.astype(np.float64)
    with np.errstate(invalid="ignore"):  # A signalling NaN is a missing sample like any other.
        return values.astype(np.float64)


def _unpack_24_bits(block: memoryview, order: str) -> Values:
    # In the top of a 32-bit word, the sign bit is where it belongs.
    words = np.zeros((len(block) // 3, 4), np.uint8)
    words[:, slice(1, 4) if order == "<" else slice(0, 3)] = np.frombuffer(block, np.uint8).reshape(-1, 3)
    return np.asarray(words.view(f"{order}i4")[:, 0] >> 8, dtype=np.float64)
