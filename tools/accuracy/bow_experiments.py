from dataclasses import replace
from functools import cache, partial

from measurements import Bench, markdown_table

from accuracy.bow_baselines import BASELINES, baseline_accuracy
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import cross_validate
from streamd.training.recipes.registry import build_recipe

FOLDS = 5
CHEAPER = {"step": 4, "codewords": 500}
SETS = ("bonn", "identity")
SWEEPS = {
    "segment": (8, 16, 32, 64, 128, 192, 256),
    "codewords": (10, 100, 500, 1000, 2000),
    "distance": ("chi_squared", "euclidean", "intersection", "symmetric_kl", "jensen_shannon"),
}
# The paper's figures: on bonn, and on its own 40 people.
PAPER_NOISE = {
    None: (93.8, 99.5),
    10: (92.6, 98.9),
    8: (91.8, 98.4),
    6: (91.2, 97.6),
    4: (90.4, 95.5),
    2: (88.8, 92.6),
    0: (85.2, 89.9),
}
PAPER_BASELINES = {"DWT": (76.0, 25.1), "DFT": (91.6, 85.6), "DTW": (71.6, 74.5), "bag of patterns": (87.8, 99.4)}
PAPER_SEIZURES = {"A": 99.5, "ACD": 99.0, "ABCD": 99.2}


def section(bench: Bench) -> str:
    seizures = [
        [f"{', '.join(others)} against E", f"{_seizure_accuracy(bench, others):.1%}", f"{paper}%"]
        for others, paper in PAPER_SEIZURES.items()
    ]
    baselines = [
        [name, *_beside_paper(partial(baseline_accuracy, bench, name), PAPER_BASELINES[name])] for name in BASELINES
    ]
    sweeps = [
        markdown_table([f"`{key}`", *map(str, values)], [["bonn", *(_swept(bench, key, value) for value in values)]])
        for key, values in SWEEPS.items()
    ]
    noise = [
        ["none" if snr is None else f"{snr} dB", *_beside_paper(partial(_accuracy, bench, noise_snr=snr), paper)]
        for snr, paper in PAPER_NOISE.items()
    ]
    both = ["bonn", "paper", "identity", "paper, other people"]
    return f"""
## The bag-of-words paper's other experiments

To keep these runs short, `bow-1nn` has {FOLDS} folds, `--set step={CHEAPER["step"]}` and
`--set codewords={CHEAPER["codewords"]}` here. The paper has 10 folds and 1,000 codewords. Each cell is one run:
on bonn, a difference of two or three points between neighbours shows no trend.

{markdown_table(["two classes of bonn", "accuracy", "paper"], seizures)}

{markdown_table(["white noise", *both], noise)}

The paper gives the next three only as plots. It finds the accuracy steady for segments of 64 to 192 samples and for
more than 500 codewords, and chi-squared slightly the best distance. What it calls Jensen-Shannon is `symmetric_kl`.

{sweeps[0]}

{sweeps[1]}

{sweeps[2]}

Its baselines, each with the nearest neighbour, on the 10 folds of the previous section:

{markdown_table(["baseline", *both], baselines)}

- On bonn, the plain DFT does better than `bow-1nn`, though not than `bow`.
- DWT is four levels of db2 from PyWavelets, and DFT the magnitudes from NumPy, both of series less their means.
- DTW is unconstrained, on series reduced to a fifth of their rate. It runs on our kernel, which the script checks
  against dtaidistance. On identity, only the first fold (200 series) is scored.
- Bag of patterns is from pyts, with 6 symbols, 4 letters and a window of 128 samples that moves by 4. The paper reports
  the best of 20 windows.
"""


def _accuracy(bench: Bench, data: str, **options) -> float:
    return _cross_validate(bench, "bow-1nn", f"{data}/labels.csv", FOLDS, **CHEAPER | options)["accuracy"]


# The unchanged run is part of every sweep.
_cross_validate = cache(Bench.cross_validate)


def _swept(bench: Bench, key: str, value) -> str:
    unchanged = value == getattr(build_recipe("bow-1nn", CHEAPER).settings, key)
    return f"{_accuracy(bench, 'bonn', noise_snr=None, **({} if unchanged else {key: value})):.1%}"


def _seizure_accuracy(bench: Bench, others: str) -> float:
    def measure():
        rows = [
            row if row.label == "E" else replace(row, label="rest")
            for row in read_labels(bench.data / "bonn/labels.csv")
            if row.label in f"{others}E"
        ]
        return cross_validate(build_recipe("bow-1nn", CHEAPER), rows, FOLDS).scores["accuracy"]

    return bench.measured(["bow-1nn", "bonn", FOLDS, CHEAPER, others, "against E"], measure)


def _beside_paper(accuracy, paper: tuple[float, float]) -> list[str]:
    return [cell for data, theirs in zip(SETS, paper, strict=True) for cell in (f"{accuracy(data):.1%}", f"{theirs}%")]
