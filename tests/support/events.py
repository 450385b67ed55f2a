"""Made-up events."""

import secrets

from streamd.events import Event


def event(**fields):
    defaults = {
        "id": secrets.token_hex(12),
        "kind": "mode",
        "subject": "bed1",
        "stream": f"{fields.get('subject', 'bed1')}/head",
        "channel": "C3",
        "time": 1_800_000_930.0,
        "offset": 930.0,
        "valid_until": 1_800_001_020.0,
        "value": "sleep",
        "confidence": 0.93,
        "changed": True,
        "model": "sleep-eeg@3f9a1c2e",
    }
    return Event(**(defaults | fields))


def reading(number, kind="heart_rate", unit="bpm", **fields):
    """A measurement; None is one that the signal does not support."""
    detail = {"reason": "noisy"} if number is None else {"number": number, "unit": unit}
    value = "unknown" if number is None else str(round(number))
    return event(**({"kind": kind, "value": value, "detail": detail, "confidence": None, "model": None} | fields))
