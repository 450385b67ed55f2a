import numpy as np
import pytest

from streamd import Chunk, Stream
from streamd.shards.calls import Push, decode, encode


@pytest.mark.parametrize(
    ("values", "bytes_each"), [([1, -32768, np.nan, 0.5], 4), ([0.1, 1e300, 2**24 + 1, np.inf], 8)]
)
def test_samples_are_stored_exactly_and_no_wider_than_they_need(values, bytes_each):
    chunk = Chunk(Stream("bed/1", "é", 250, ["a", None]), np.tile(values, 500).reshape(-1, 2), 2**62, 1.5)
    stored = encode(Push(7, 2.5, chunk))
    back = decode(stored).chunk
    assert np.array_equal(back.samples, chunk.samples, equal_nan=True)
    assert (back.stream, back.index, back.time) == (chunk.stream, chunk.index, chunk.time)
    assert len(stored) // chunk.samples.size == bytes_each
