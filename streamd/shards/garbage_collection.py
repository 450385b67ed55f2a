"""Python's cycle collector halts every thread while it walks through numba's objects and every stream's state."""

import gc


def tune_garbage_collector() -> None:
    """Call it once the kernels are compiled. Analysis makes few cycles, so rare collections are enough."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
