"""Training and measuring on the public recordings, for build_models.py and build_accuracy.py."""

import argparse
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from streamd.models.model import Model
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate, score_model
from streamd.training.progress import say
from streamd.training.recipes.registry import build_recipe
from streamd.training.train import train

ROOT = Path(__file__).resolve().parents[1]
MEASUREMENTS = ROOT / "build" / "measurements"

DETAILS = "<!-- details -->"
"""In a section's text: what comes before it goes to docs/accuracy.md, and the rest to docs/accuracy-details.md."""

PHYSIONET = "PhysioNet: Goldberger et al., Circulation 101(23), 2000."
LICENCES = "Licences are as public copies of the data state them, and were not confirmed with the publishers."


@dataclass(frozen=True)
class Bench:
    """Labels files are named relative to `data`. Scores are as `streamd evaluate --json` prints them."""

    data: Path
    reuse: bool = False

    def train(self, recipe: str, labels: str, **settings) -> Model:
        return train(build_recipe(recipe, settings), read_labels(self.data / labels), recipe, trial=False)

    def cross_validate(self, recipe: str, labels: str, folds=None, noise_snr=None, **settings) -> dict:
        def measure():
            rows = read_labels(self.data / labels)
            return cross_validate(build_recipe(recipe, settings), rows, folds, noise_snr).scores

        return self.measured([recipe, labels, folds, noise_snr, settings], measure)

    def score(self, model: Model, labels: str, renames=None) -> dict:
        def measure():
            return score_model(model, read_labels(self.data / labels), renames).scores

        return self.measured([model.id, labels, renames], measure)

    def measured(self, key, measure: Callable):
        """Stores what `measure` gives, as JSON. With --reuse, what is stored under this key is given instead."""
        described = json.dumps(key, sort_keys=True)
        path = MEASUREMENTS / f"{hashlib.sha256(described.encode()).hexdigest()[:16]}.json"
        if not (self.reuse and path.exists()):
            say(f"measuring {described}")
            content = json.dumps({"key": key, "value": measure()})
            MEASUREMENTS.mkdir(parents=True, exist_ok=True)
            path.write_text(content)
        return json.loads(path.read_text())["value"]


def with_card(model: Model, **entries) -> Model:
    return replace(model, card={**model.card, **entries})


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def parse_arguments(description: str, choices: Sequence[str]) -> tuple[Bench, Sequence[str]]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(choices)}")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("STREAMD_DATA", ROOT.parent / "shared" / "data"),
        help="the folder of public recordings (default: $STREAMD_DATA, or ../shared/data)",
    )
    parser.add_argument("--reuse", action="store_true", help="take measurements from earlier runs where there are any")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(choices):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(choices)}.")
    if not arguments.data.is_dir():
        parser.error(f"there is no folder {arguments.data}. Give the public recordings with --data.")
    return Bench(arguments.data, arguments.reuse), arguments.names or choices
