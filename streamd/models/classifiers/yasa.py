"""YASA's sleep stager for one EEG channel, read from its installed package and run on our own tree code.

The file is a compressed pickle, inside which LightGBM's trees stand as plain text. Only that text is read: nothing is
unpickled, and YASA is not imported.
"""

import hashlib
import re
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamd.errors import MissingDependencyError
from streamd.features.base import ComponentSpec
from streamd.methods.kernels import Floats
from streamd.models.classifiers.base import Classifier
from streamd.models.classifiers.trees import LEAF, BoostedTrees

_FILE = "classifiers/clf_eeg_lgb_0.5.0.joblib"
# A model's id stands for its answers, so only the very trees that were measured will do.
_SHA256 = "330c1afdc86396e0b6d9f1294d4c4796beb5f7e7cd38be424c10feae98867e31"
_WIDTH = 65
# YASA's trees take turns in the order N1, N2, N3, R, W. These are their places among W, N1, N2, N3, REM.
_LABELS = (1, 2, 3, 4, 0)
_REMEDY = 'In the streamd checkout, run: pip install ".[stages]"'


class YasaTrees(Classifier):
    """Gives W, N1, N2, N3 and REM from the extractor `stage-eeg`. A model file holds none of its weights."""

    def __init__(self, part: ComponentSpec) -> None:
        pass

    def lacks(self) -> str | None:
        stored = _stored()
        return stored if isinstance(stored, str) else None

    def probabilities(self, vectors: Floats) -> Floats:
        return _trees().probabilities(vectors)


@cache
def _stored() -> bytes | str:
    """The file's content, or else why it cannot be had and what to do."""
    try:
        package = find_spec("yasa")
    except (ImportError, ValueError):
        package = None
    if package is None or package.origin is None:
        return f'Sleep stages from EEG need the "stages" extra. {_REMEDY}'
    try:
        content = (Path(package.origin).parent / _FILE).read_bytes()
    except OSError:
        content = b""
    if hashlib.sha256(content).hexdigest() != _SHA256:
        return f"The installed YASA lacks the classifier that sleep stages from EEG need. {_REMEDY}"
    return content


@cache
def _trees() -> BoostedTrees:
    stored = _stored()
    if isinstance(stored, str):
        raise MissingDependencyError(stored)
    text = zlib.decompress(stored)
    columns, thresholds, lefts, rights, scores = (
        _field(text, name) for name in (b"split_feature", b"threshold", b"left_child", b"right_child", b"leaf_value")
    )
    # LightGBM numbers a tree's splits from 0 and its leaves from -1 down. Here the leaves follow the splits.
    splits = np.isfinite(columns)
    count, most = splits.shape
    left, right = (np.nan_to_num(np.where(side < 0, most - 1 - side, side)).astype(int) for side in (lefts, rights))
    places, skips = _depth_first(splits, left, right)

    present = np.hstack((splits, np.isfinite(scores)))
    sizes = present.sum(axis=1)
    order = np.argsort((places + (np.cumsum(sizes) - sizes)[:, None])[present])
    nodes = {
        "columns": np.hstack((columns, np.full(scores.shape, LEAF)))[present][order].astype(np.int32),
        "values": np.hstack((thresholds, scores))[present][order],
        "skips": skips[present][order],
        "missing_left": np.zeros(len(order), np.uint8),
    }
    trees = {"baseline": np.zeros(len(_LABELS)), "sizes": sizes, "labels": np.resize(_LABELS, count)}
    return BoostedTrees(ComponentSpec("trees", {"width": _WIDTH}, nodes | trees))


def _field(text: bytes, name: bytes) -> Floats:
    """[trees, nodes], with NaN after the end of a smaller tree."""
    lines = re.findall(rb"\n%b=(.*)" % name, text)
    lengths = np.array([line.count(b" ") + 1 for line in lines])
    values = np.full((len(lines), lengths.max()), np.nan)
    values[np.arange(lengths.max()) < lengths[:, None]] = np.fromstring(b" ".join(lines), sep=" ")
    return values


def _depth_first(
    splits: NDArray[np.bool_], left: NDArray[np.int64], right: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each node's place in its tree, and how far on its right child is. A split's children have higher numbers."""
    count, most = splits.shape
    sizes, places, skips = (np.full((count, 2 * most + 1), start) for start in (1, 0, 0))
    for node in reversed(range(most)):
        trees = np.flatnonzero(splits[:, node])
        skips[trees, node] = 1 + sizes[trees, left[trees, node]]
        sizes[trees, node] = skips[trees, node] + sizes[trees, right[trees, node]]
    for node in range(most):
        trees = np.flatnonzero(splits[:, node])
        places[trees, left[trees, node]] = places[trees, node] + 1
        places[trees, right[trees, node]] = places[trees, node] + skips[trees, node]
    return places, skips
