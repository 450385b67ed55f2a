import json

import pytest
from support.commands import command
from support.feeding import decisions
from support.learning import RATE, hum, write_hums

from streamd.analyzers.model import ClassAnalyzer
from streamd.models.catalogue import find_model


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    return write_hums(tmp_path_factory.mktemp("hums"))


def test_the_histogram_tells_classes_apart(labels):
    assert json.loads(command("evaluate", "tfsa", "--data", labels, "--json").stdout)["accuracy"] == 1


@pytest.mark.parametrize("distance", ["histogram", "paper"])
def test_a_saved_model_knows_its_own_rows_live(labels, distance):
    out = labels.with_name(f"{distance}.model")
    command("train", "tfsa", "--data", labels, "--out", out, "--set", f"distance={distance}")
    model, x = find_model(str(out)), 5 + 1e-3 * hum("fast", 13, seed=1)
    whole = decisions(lambda: ClassAnalyzer(model, RATE), x, RATE)
    assert [decision.value for _, decision in whole] == ["fast"]
    assert decisions(lambda: ClassAnalyzer(model, RATE), x, RATE, seed=1) == whole


def test_a_fit_longer_than_the_rows_is_refused(labels):
    assert "smaller fit" in command("evaluate", "tfsa", "--data", labels, "--set", "fit=4000", status=2).stderr
