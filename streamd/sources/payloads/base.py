"""What every decoder gives, and the steps that they share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.recordings.recording import Values
from streamd.sources.settings import Route

Names = str | tuple[str | None, ...] | None
Rows = list[float | list[float | None] | None]


class ShapeError(PayloadError):
    """The message is not of the kind that the route describes, though another route may describe it."""

    def __init__(self, expected: str) -> None:
        super().__init__("shape", f"expected {expected}")


@dataclass(slots=True)
class DecodedSamples:
    """One stream's part of a message. What it leaves out comes from the route."""

    samples: Values
    """[instants, channels], or flat where the channels take turns."""
    rate: float | None = None
    channels: Names = None
    types: Names = None
    units: Names = None
    scale: float | tuple[float, ...] | None = None
    index: int | None = None
    time: float | Values | None = None
    """Seconds: of the first sample, or of each."""
    fields: Mapping[str, str] = field(default_factory=dict)
    """What the payload gives for the placeholders in the route's subject and device."""


Decoder = Callable[[bytes, Route, Limits], list[DecodedSamples]]


def as_table(rows: Sequence[Any], limits: Limits) -> Values:
    """Numbers, or rows of numbers, as [instants, channels]. None is a missing number or a missing row."""
    try:
        table = np.array(rows, dtype=np.float64)
    except ValueError:
        widths = {len(row) if isinstance(row, list) else None for row in rows if row is not None}
        width = widths.pop()
        if widths or width is None:
            raise ragged() from None
        # A missing row takes one byte to send, however wide it is.
        limits.enforce("message_values", len(rows) * width, "the number of values")
        missing = [None] * width
        table = np.array([missing if row is None else row for row in rows], dtype=np.float64)
    return table[:, None] if table.ndim == 1 else table


def ragged() -> PayloadError:
    return PayloadError("samples", "the rows of samples differ in length. Send one value, or null, for each channel.")
