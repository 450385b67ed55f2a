from pathlib import Path

import numpy as np
import pytest

from streamd.models.catalogue import BUNDLED, find_model

FROZEN = sorted((Path(__file__).parents[1] / "frozen").glob("*/models/*.model"))


@pytest.mark.parametrize("source", [*BUNDLED, *FROZEN], ids=lambda source: "/".join(Path(source).parts[-3:]))
def test_each_feature_has_a_name_of_its_own(source):
    model = find_model(str(source))
    extractor = model.extractor(None if model.signal_type == "rr" else max(model.rate, model.min_rate))
    samples = np.random.default_rng(0).uniform(0.6, 1, 4000)
    channels = model.features.settings.get("channels")
    extractor.push(np.tile(samples[:, None], len(channels)) if model.task == "cluster" else samples)
    names = extractor.feature_names()
    assert len(set(names)) == len(names) == len(extractor.vector())
