"""Probabilistic latent semantic analysis by EM, and its two-level form for several channels."""

from dataclasses import dataclass

import numpy as np

from streamd.methods.kernels import Floats

_ITERATIONS = 200
_FOLDING_ITERATIONS = 50
_SETTLED = 1e-5
_TINY = 1e-100
# EM cannot revive a zero, so each topic starts with, and finally keeps, a trace of every word.
_STARTING_TRACE, _FINAL_TRACE = 0.1, 1e-6


@dataclass(frozen=True)
class PlsaFit:
    """The topics that one run of EM found."""

    topics: Floats
    """[topics, words]: the chance of each word in each topic."""
    likelihoods: list[float]
    """The log-likelihood before each step of EM."""


def fit(counts: Floats, topics: int, rng: np.random.Generator, restarts: int = 1) -> PlsaFit:
    """Finds topics in [documents, words] counts, and keeps the likeliest of the restarts."""
    tries = (_climb(counts, _starting_topics(counts, topics, rng)) for _ in range(restarts))
    return max(tries, key=lambda found: found.likelihoods[-1])


def fold_in(counts: Floats, topics: Floats) -> Floats:
    """Each document's mixture of fixed topics. Leading axes, such as channels, are carried through."""
    mixtures = np.full((*counts.shape[:-1], topics.shape[-2]), 1 / topics.shape[-2])
    for _ in range(_FOLDING_ITERATIONS):
        mixtures = shares(mixtures * ((counts / (mixtures @ topics + _TINY)) @ topics.swapaxes(-1, -2)))
    return mixtures


def topic_counts(counts: Floats, local: Floats) -> Floats:
    """The words of the upper level: how often each channel's topics are expected to occur.

    [channels, documents, words] and [channels, topics, words] give [documents, channels × topics].
    """
    return np.hstack(list(fold_in(counts, local) * counts.sum(axis=2, keepdims=True)))


def fit_hierarchy(counts: Floats, topics: int, clusters: int, restarts: int, seed: int) -> tuple[Floats, Floats]:
    """From [channels, documents, words] counts: each channel's topics, and the clusters that mix them."""
    rng = np.random.default_rng(seed)
    local = np.array([fit(channel, topics, rng).topics for channel in counts])
    return local, fit(topic_counts(counts, local), clusters, rng, restarts).topics


def shares(rows: Floats) -> Floats:
    """Rows scaled to sum 1. An empty one becomes uniform."""
    padded = rows + _TINY
    return np.asarray(padded / padded.sum(axis=-1, keepdims=True))


def _starting_topics(counts: Floats, topics: int, rng: np.random.Generator) -> Floats:
    """Documents that lie far apart, as greedy k-means++ picks them: random topics end in poor optima."""
    documents = shares(counts)
    roots = np.sqrt(documents)
    chosen, nearest = [], np.full(len(roots), 2.0)
    for _ in range(topics):
        candidates = rng.choice(len(roots), 8, p=shares(nearest))
        outcomes = np.minimum(nearest, np.maximum(2 - 2 * roots[candidates] @ roots.T, 0))
        best = outcomes.sum(axis=1).argmin()
        chosen.append(candidates[best])
        nearest = outcomes[best]
    return shares(documents[chosen] + _STARTING_TRACE * shares(rng.random((topics, counts.shape[1]))))


def _climb(counts: Floats, topics: Floats) -> PlsaFit:
    mixtures = np.full((len(counts), len(topics)), 1 / len(topics))
    likelihoods: list[float] = []
    for step in range(_ITERATIONS):
        expected = mixtures @ topics
        likelihoods.append(float(np.vdot(counts, np.log(expected))))
        if step > 10 and likelihoods[-1] - likelihoods[-2] <= _SETTLED * abs(likelihoods[-1]):
            break
        # The E step is folded into the M step, so that no [documents, words, topics] array is ever made.
        surprise = counts / expected
        mixtures, topics = shares(mixtures * (surprise @ topics.T)), shares(topics * (mixtures.T @ surprise))
    return PlsaFit(shares(topics + _FINAL_TRACE / topics.shape[1]), likelihoods)
