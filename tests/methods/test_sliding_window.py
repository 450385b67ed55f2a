import numpy as np
import pytest
from support.feeding import pieces, restored

from streamd.methods.sliding_window import SlidingWindow


@pytest.mark.parametrize("shape", [(200,), (200, 3)])
@pytest.mark.parametrize("length", [1, 7, 50])
def test_the_latest_values_are_kept_as_a_copy(shape, length):
    x, recent, seen = np.random.default_rng(0).normal(size=shape), SlidingWindow(length), 0
    for piece in pieces(x.copy(), 0):
        recent.push(piece)
        piece[:] = 0
        recent, seen = restored(recent, SlidingWindow(length)), seen + len(piece)
        np.testing.assert_array_equal(recent.values, x[:seen][-length:])
        assert recent.full == (seen >= length)
