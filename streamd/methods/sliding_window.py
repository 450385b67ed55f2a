"""The latest stretch of a series."""

import numpy as np

from streamd.methods.kernels import Floats
from streamd.state import Stateful


class SlidingWindow(Stateful):
    """Keeps the last `length` values (or rows), oldest first, in `values`."""

    remembers = ("values",)

    def __init__(self, length: int) -> None:
        self.length = length
        self.reset()

    def reset(self) -> None:
        self.values: Floats = np.empty(0)

    @property
    def full(self) -> bool:
        return len(self.values) == self.length

    def push(self, x: Floats) -> None:
        kept = self.values[max(0, len(self.values) + len(x) - self.length) :]
        fresh = x[max(0, len(x) - self.length) :]
        self.values = np.concatenate((kept, fresh)) if len(kept) else np.array(fresh, dtype=np.float64)
