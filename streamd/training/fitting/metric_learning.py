"""Learns a space in which examples with the same label lie close together."""

import numpy as np

from streamd.methods.kernels import Floats
from streamd.training.data.folds import Indices

_DIMENSIONS = 150
_NEIGHBOURS = 3
_WIDEST_COVARIANCE = 2000


def learn_axes(centred: Floats, y: Indices) -> Floats:
    """Principal axes, shortened along the directions in which near neighbours with the same label differ.

    Neighbours rather than label means, because one label often covers several people or patterns.
    """
    principal = _principal_axes(centred)[:, :_DIMENSIONS]
    points = centred @ principal
    scatter = np.zeros((points.shape[1], points.shape[1]))
    for label in np.unique(y):
        alike = points[y == label]
        nearest = np.argsort(squared_distances(alike), axis=1)[:, 1 : _NEIGHBOURS + 1]
        differences = (alike[:, None] - alike[nearest]).reshape(-1, points.shape[1])
        scatter += differences.T @ differences
    spreads, turns = np.linalg.eigh(scatter)
    # Shrunk half-way to a sphere: with few examples, the smallest spreads are luck.
    return np.asarray(principal @ turns / np.sqrt(spreads / (spreads.mean() or 1.0) + 1))


def _principal_axes(centred: Floats) -> Floats:
    """The covariance matrix is much the quicker way, unless it would be huge."""
    if centred.shape[1] > max(len(centred), _WIDEST_COVARIANCE):
        return np.asarray(np.linalg.svd(centred, full_matrices=False)[2].T)
    return np.asarray(np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, : len(centred)])


def squared_distances(points: Floats) -> Floats:
    squares = np.square(points).sum(axis=1)
    return np.asarray(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
