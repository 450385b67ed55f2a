"""What discovery has seen, and how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from streamd.sources.payloads.guess import as_toml


@dataclass(frozen=True)
class Discovery:
    """One topic or outlet that was seen, with the configuration that would take it."""

    name: str
    """A topic or an outlet."""
    summary: str
    suggestion: dict[str, Any] = field(default_factory=dict)
    """The keys of a route or an outlet rule. None marks one that the user has to fill in."""


def as_configuration(table: str, keys: dict[str, Any], entries: str, findings: Sequence[Discovery]) -> str:
    """TOML that is ready to be saved, with the findings as comments."""
    lines = [f"[{table}]", *_assignments(keys)]
    if not findings:
        lines.append("# Nothing was seen. Check that the device is sending, or look for longer with --seconds.")
        if table == "mqtt":
            lines.append("# A broker's ACL may hide topics, or deny #. Name yours with --topic.")
    for position, finding in enumerate(findings):
        if not position or findings[position - 1].suggestion != finding.suggestion:
            lines.append("")
        comment = f"# {finding.name}: {finding.summary}"
        lines.append("".join(letter if letter.isprintable() else "?" for letter in comment))
        # Findings that share a suggestion follow one another.
        if finding.suggestion and all(later.suggestion != finding.suggestion for later in findings[position + 1 :][:1]):
            lines += [f"[[{table}.{entries}]]", *_assignments(finding.suggestion)]
    return "\n".join(lines) + "\n"


def _assignments(keys: dict[str, Any]) -> list[str]:
    return [f"# {key} = ?" if value is None else f"{key} = {as_toml(value)}" for key, value in keys.items()]
