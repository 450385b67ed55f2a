from dataclasses import replace

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support.tables import blobs

from streamd.errors import ModelError
from streamd.models.classifiers.registry import build_classifier
from streamd.training.fitting.classifiers import blend, fit_nearest, fit_network, fit_trees, handed_over


def shares(part, x):
    return build_classifier(part).probabilities(x)


def with_holes(table):
    """Whether a value is missing tells something about the label, so that trees split on it."""
    chance = np.where(table.y == 0, 0.6, 0.1)[:, None]
    return replace(table, x=np.where(np.random.default_rng(0).random(table.x.shape) < chance, np.nan, table.x))


@pytest.mark.parametrize("labels", [2, 3])
def test_trees_give_what_scikit_learn_gives_with_missing_values_and_weights(labels):
    table = replace(with_holes(blobs(300, labels, spread=3)), weights=np.linspace(0.5, 2, 300))
    unseen = with_holes(blobs(90, labels, spread=3, seed=1)).x
    theirs = HistGradientBoostingClassifier(max_iter=10).fit(table.x, table.y, table.weights)
    assert shares(fit_trees(table, max_iter=10), unseen) == pytest.approx(theirs.predict_proba(unseen), abs=1e-6)


@pytest.mark.parametrize("labels", [2, 3])
def test_scaling_and_pca_fold_into_logistic_regression(labels):
    table = blobs(labels=labels, spread=3)
    table = replace(table, x=table.x * [1, 1e3, 1e-3, 5] + 100)
    theirs = make_pipeline(StandardScaler(), PCA(2), StandardScaler(), LogisticRegression()).fit(table.x, table.y)
    assert shares(fit_network(table, components=2), table.x) == pytest.approx(theirs.predict_proba(table.x), abs=1e-6)


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
@pytest.mark.parametrize("activation", ["relu", "tanh"])
def test_hidden_layers_give_what_scikit_learn_gives(activation):
    table = blobs()
    perceptron = MLPClassifier((5, 3), activation, alpha=1.0, random_state=0, max_iter=20)
    theirs = make_pipeline(StandardScaler(), perceptron).fit(table.x, table.y)
    ours = fit_network(table, hidden=(5, 3), activation=activation, max_iter=20)
    assert shares(ours, table.x) == pytest.approx(theirs.predict_proba(table.x), abs=1e-6)


def test_a_network_takes_a_missing_feature_as_its_mean():
    table = blobs()
    holed, filled = table.x[:1].copy(), table.x[:1].copy()
    holed[0, 2], filled[0, 2] = np.nan, table.x[:, 2].mean()
    assert shares(fit_network(table), holed) == pytest.approx(shares(fit_network(table), filled))


def test_nearest_chooses_the_nearest_neighbour():
    table, unseen = blobs(spread=4), blobs(spread=4, seed=1).x
    theirs = KNeighborsClassifier(1).fit(table.x, table.y).predict(unseen)
    assert shares(fit_nearest(table, "euclidean"), unseen).argmax(axis=1).tolist() == theirs.tolist()


@pytest.mark.parametrize("fit", [fit_trees, fit_network, lambda table: fit_nearest(table, "euclidean")])
@pytest.mark.parametrize("kept", [(0, 2), (1,), (0, 1, 3)])
def test_a_label_without_rows_keeps_its_place_and_is_never_chosen(fit, kept):
    whole = blobs(160, labels=4, spread=0.2)
    table = whole.take(np.isin(whole.y, kept))
    assert shares(fit(table), table.x).argmax(axis=1).tolist() == table.y.tolist()
    assert shares(fit(table), whole.x)[:, [label for label in range(4) if label not in kept]].max() < 1e-6


def test_a_blend_mixes_members_that_read_their_own_columns():
    table = blobs(spread=3)
    left, right = fit_network(table.columns(0, 1)), fit_trees(table.columns(1, 4), max_iter=5)
    p, q = shares(left, table.x[:, :1]), shares(right, table.x[:, 1:])
    members = [(left, 1, (0, 1)), (right, 3, (1, 4))]
    assert shares(blend(members), table.x) == pytest.approx((p + 3 * q) / 4)
    product = p * q**3
    assert shares(blend(members, geometric=True), table.x) == pytest.approx(product / product.sum(1, keepdims=True))


@pytest.mark.parametrize(("gauge", "later"), [((0, 1), 0), ((np.nan, np.nan), 0), ((2, -1), 0.25), ((-9, 9), 1)])
def test_one_member_hands_over_to_another_as_the_gauge_grows(gauge, later):
    table = blobs(spread=3)
    first, second, x = fit_network(table), fit_trees(table, max_iter=5), table.x.copy()
    x[:, 1::2] = gauge
    product = shares(first, x) ** (1 - later) * shares(second, x) ** later
    found = shares(handed_over(first, second, (1, 4, 2), (1.0, 3.0)), x)
    assert found == pytest.approx(product / product.sum(1, keepdims=True))


def test_a_handover_needs_a_range():
    member = fit_network(blobs())
    with pytest.raises(ModelError, match="empty range"):
        build_classifier(handed_over(member, member, (0, 4, 1), (1.0, 1.0)))
