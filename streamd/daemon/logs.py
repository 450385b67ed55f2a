"""Logs on standard error: one line each, rate-limited, optionally JSON."""

import json
import logging
import sys
from dataclasses import dataclass
from datetime import UTC, datetime

from streamd.errors import describe
from streamd.terminal import printable

BURST = 50
PERIOD = 60.0
"""Each logging statement may write BURST lines in PERIOD seconds."""

_LONGEST_MESSAGE = 2000


@dataclass
class _Allowance:
    """How many lines one logging statement has written in the present period."""

    since: float
    used: int = 0


class RateLimit(logging.Filter):
    """A logging filter against floods. Limits each statement apart, so that a flood of one message hides no other."""

    def __init__(self) -> None:
        super().__init__()
        self._allowances: dict[tuple[str, int], _Allowance] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        allowance = self._allowances.setdefault((record.pathname, record.lineno), _Allowance(record.created))
        if not 0 <= record.created - allowance.since < PERIOD:
            record.suppressed = max(0, allowance.used - BURST)
            allowance.since, allowance.used = record.created, 0
        allowance.used += 1
        return allowance.used <= BURST


class LineFormatter(logging.Formatter):
    """Formats a record as one printable line, of text or of JSON."""

    def __init__(self, *, as_json: bool = False, timestamps: bool = False) -> None:
        super().__init__()
        self._as_json = as_json
        self._timestamps = timestamps

    def format(self, record: logging.LogRecord) -> str:
        message, level = _message(record), record.levelname.lower()
        time = datetime.fromtimestamp(record.created, UTC)
        if self._as_json:
            stamp = time.isoformat(timespec="milliseconds")
            return json.dumps({"time": stamp, "level": level, "logger": record.name, "message": message})
        line = printable(message if record.levelno == logging.INFO else f"{level}: {message}")
        return f"{time.astimezone():%Y-%m-%d %H:%M:%S} {line}" if self._timestamps else line


def _message(record: logging.LogRecord) -> str:
    message = record.getMessage()
    if record.exc_info and (error := record.exc_info[1]):
        message += f" ({describe(error)})"
    if len(message) > _LONGEST_MESSAGE:
        message = message[:_LONGEST_MESSAGE] + "…"
    if suppressed := getattr(record, "suppressed", 0):
        message += f" ({suppressed} more like this were not logged)"
    return message


def set_up_logging(level: str = "info", *, as_json: bool = False, timestamps: bool = False) -> None:
    """Send our logs from `level` up, and libraries' warnings, to standard error. A later call replaces this one."""
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(RateLimit())
    handler.setFormatter(LineFormatter(as_json=as_json, timestamps=timestamps))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("streamd").setLevel(level.upper())
    logging.captureWarnings(True)
