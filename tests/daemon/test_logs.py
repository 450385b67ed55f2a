import json
import logging

from streamd.daemon.logs import BURST, PERIOD, LineFormatter, RateLimit


def record(message, created=0.0, line=1, error=None):
    made = logging.LogRecord("streamd.x", logging.WARNING, "x.py", line, message, (), error and (None, error, None))
    made.created = created
    return made


def test_a_record_is_one_line_whatever_it_holds():
    line = LineFormatter().format(record("a\nb\x1b[0m", error=ValueError("c\nd")))
    assert line.isprintable() and line.startswith(r"warning: a\nb") and r"ValueError: c\nd" in line


def test_json():
    line = LineFormatter(as_json=True).format(record("a\nb"))
    expected = {"time": "1970-01-01T00:00:00.000+00:00", "level": "warning", "logger": "streamd.x", "message": "a\nb"}
    assert "\n" not in line and json.loads(line) == expected


def test_a_flood_is_cut_short_hides_nothing_else_and_is_owned_up_to():
    limit = RateLimit()
    assert sum(limit.filter(record(f"topic {number}")) for number in range(BURST + 7)) == BURST
    assert limit.filter(record("something else", line=2))
    later = record("again", created=PERIOD + 1)
    assert limit.filter(later) and "7 more like this" in LineFormatter().format(later)
