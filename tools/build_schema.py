"""Rewrite the rules for each kind in docs/events.schema.json from the table of kinds."""

import json
from pathlib import Path

from streamd.kinds import KINDS

SCHEMA = Path(__file__).resolve().parents[1] / "docs" / "events.schema.json"


def rule(condition: dict, consequence: dict) -> dict:
    return {"if": {"properties": condition}, "then": {"properties": consequence}}


def rules() -> list[dict]:
    found = [
        rule({"kind": {"const": "status"}, "value": {"const": "gap"}}, {"detail": {"required": ["samples"]}}),
        rule({"kind": {"const": "notice"}}, {"detail": {"required": ["message"]}}),
        rule({"kind": {"const": "episode"}}, {"detail": {"required": ["state", "start"]}}),
    ]
    for kind in KINDS.values():
        is_kind = {"kind": {"const": kind.name}}
        if kind.values:
            found.append(rule(is_kind, {"value": {"enum": list(kind.values)}}))
        if kind.unit:
            detail = {"required": ["number", "unit"], "properties": {"unit": {"const": kind.unit}}}
            measured = is_kind | {"value": {"not": {"const": "unknown"}}}
            found.append(rule(measured, {"value": {"pattern": "^[0-9]+$"}, "detail": detail}))
    return found


def schema_text() -> str:
    start, _, _ = SCHEMA.read_text("utf-8").partition('  "allOf"')
    return start + '  "allOf": [\n' + ",\n".join(f"    {json.dumps(one)}" for one in rules()) + "\n  ]\n}\n"


if __name__ == "__main__":
    SCHEMA.write_text(schema_text(), "utf-8")
