"""Folds word counts into a hierarchical pLSA."""

from streamd.features.base import ComponentSpec
from streamd.methods import plsa
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier, checked_vectors


class PlsaClusters(Classifier):
    """Gives each cluster's share of a document, by folding it in.

    `local` is [channels, topics, words], and `clusters` is [clusters, channels × topics].
    """

    def __init__(self, part: ComponentSpec) -> None:
        self._local = part.array("local", None, None, None)
        self._clusters = part.array("clusters", None, self._local.shape[0] * self._local.shape[1])
        if not all(chances.min() >= 0 and chances.max() <= 1 for chances in (self._local, self._clusters)):
            raise part.damaged("has topics that are not probabilities")

    def probabilities(self, vectors: Floats) -> Floats:
        channels, _, words = self._local.shape
        counts = checked_vectors(vectors, channels * words).reshape(-1, channels, words).swapaxes(0, 1)
        return plsa.fold_in(plsa.topic_counts(counts, self._local), self._clusters)
