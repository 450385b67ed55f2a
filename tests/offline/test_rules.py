import json

import numpy as np
import pytest
from support.commands import command
from support.dynamics import autoregression, planted
from support.recordings import write_edf

NO_THRESHOLDS = ("--support", 0, "--confidence", 0, "--lift", 1)


def rules_in(path, *options):
    return json.loads(command("rules", path, "--json", *options).stdout)["rules"]


def is_planted(rule):
    sides = [(rule[side]["channel"], rule[side]["trend"]) for side in ("antecedent", "consequent")]
    return sides == [("a", "up"), ("<b>", "down")] and abs(rule["lag"] - 1.5) <= 0.25


def write(folder, x):
    return write_edf(folder / "three.edf", {"a": (x[:, 0], 50), "<b>": (x[::2, 1], 25), "c": (x[:, 2], 50)})


@pytest.mark.parametrize("starts", [None, np.arange(2, 300, 6.0)], ids=["random", "periodic"])
def test_a_planted_rule_is_found_across_rates(tmp_path, starts):
    found = rules_in(write(tmp_path, planted(300, 50, 1.5, starts)))
    (rule,) = filter(is_planted, found)
    assert rule["confidence"] > 0.7 and rule["lift"] > 3 and rule["p"] < 1e-4
    assert "c" not in {one[side]["channel"] for one in found for side in ("antecedent", "consequent")}


def test_the_text_and_the_page_name_the_rule(tmp_path):
    printed = command("rules", write(tmp_path, planted(200, 50, 1.5)), "--report", tmp_path / "rules.html").stdout
    assert "=> <b> down" in printed
    page = (tmp_path / "rules.html").read_text()
    assert "=&gt; &lt;b&gt; down" in page and "<img" in page and "<b>" not in page


@pytest.mark.parametrize("pole", [0, 0.95, 1])
def test_independent_noise_has_no_rule_even_with_a_shared_gap(tmp_path, pole):
    x = np.column_stack([autoregression([pole], 8000, seed) for seed in range(4)])
    x[2000:5000] = np.nan
    np.savetxt(tmp_path / "noise.csv", x, "%.4f", ",", header="a,b,c,d", comments="")
    assert rules_in(tmp_path / "noise.csv", "--rate", 25, *NO_THRESHOLDS) == []


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--channel", "a"), "not 1"),
        (("--fit", "nan"), "positive"),
        (("--fit", 100), "another --fit"),
        (("--fit", 1e-9), "another --fit"),
        (("--confidence", 80), "from 0 to 1"),
    ],
)
def test_bad_options_are_explained(tmp_path, options, complaint):
    assert complaint in command("rules", write(tmp_path, planted(30, 50, 1.5)), *options, status=2).stderr


def test_the_report_cannot_replace_the_recording(tmp_path):
    path = write(tmp_path, planted(30, 50, 1.5))
    assert "another name" in command("rules", path, "--report", path, status=2).stderr
