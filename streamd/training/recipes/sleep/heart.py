"""Sleep from the heartbeats of an ECG or a chest strap."""

from streamd.features.base import ComponentSpec
from streamd.methods import beats
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.classifiers import fit_network
from streamd.training.recipes.sleep.epochs import stage_weights
from streamd.training.recipes.sleep.plan import Plan


def fit(table: FeatureTable) -> ComponentSpec:
    """A firmly penalised logistic regression: trees learn the people that they were fitted on, and not their sleep."""
    # Wake is the rarer state in a laboratory's nights, but not in a wearer's day.
    return fit_network(table.half_balanced(), penalty=1000.0)


PLAN = Plan(
    features=ComponentSpec("sleep-heart"),
    rate=beats.RATE,
    min_rate=64.0,
    fit=fit,
    weights=stage_weights,
    limits=(
        "The heart is an indirect sign of sleep: calm rest can be called sleep, and REM sleep or an arousal wake.",
        "The first minutes are the least sure, because the wearer's own baselines are still forming.",
        "Fibrillation, a pacemaker or very frequent ectopic beats hide what it relies on.",
    ),
)
