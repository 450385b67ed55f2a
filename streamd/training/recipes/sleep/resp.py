"""Sleep from respiration."""

from streamd.features.base import ComponentSpec
from streamd.features.respiration import sleep as sleep_resp
from streamd.training.data.feature_table import FeatureTable
from streamd.training.fitting.classifiers import fit_network
from streamd.training.recipes.sleep.plan import Plan


def fit(table: FeatureTable) -> ComponentSpec:
    """Logistic regression, with the rarer state weighted halfway to the other so that it is still found."""
    return fit_network(table.half_balanced(), penalty=20.0)


PLAN = Plan(
    features=ComponentSpec("sleep-resp"),
    rate=sleep_resp.RATE,
    min_rate=sleep_resp.MIN_RATE,
    fit=fit,
    copies=2,
    limits=("Breathing differs much between people, so a model carries over poorly to someone it has not seen.",),
)
