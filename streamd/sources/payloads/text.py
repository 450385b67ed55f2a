"""Numbers as a sketch prints them: `2051`, ` 512.00` or `510,514,509`."""

import math
import re

import numpy as np

from streamd.limits import Limits
from streamd.sources.payloads.base import DecodedSamples, ShapeError
from streamd.sources.settings import Route

_AS_SPACES = bytes.maketrans(b"\0\t\r\n\v\f[]", b" " * 8)
_FIELD = re.compile(rb"([^ ,;]+) *[,;]? *|[,;] *")
# An empty field, the AD8232 example's mark for a loose lead, and Arduino's for an overflow.
_MISSING = (None, b"!", b"ovf", b"null")


def decode(payload: bytes, route: Route, limits: Limits) -> list[DecodedSamples]:
    text = payload.translate(_AS_SPACES).strip()
    if len(text) > limits.message_values:
        fields = max(text.count(b",") + text.count(b";"), text.count(b" ")) + 1
        limits.enforce("message_values", fields, "the number of values")
    numbers = (math.nan if field[1] in _MISSING else float(field[1]) for field in _FIELD.finditer(text))
    try:
        return [DecodedSamples(np.fromiter(numbers, np.float64))]
    except ValueError:
        raise ShapeError("numbers separated by commas, semicolons or spaces") from None
