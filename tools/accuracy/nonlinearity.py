from functools import partial

import numpy as np
from measurements import Bench, markdown_table
from scipy.signal import lfilter

from streamd.methods.nonlinearity import LEVEL, STATISTICS, SURROGATES, WINDOW, assess
from streamd.offline.nonlinearity import study
from streamd.recordings.reading import open_recording

WINDOWS = 300
NIGHTS, NIGHT_WINDOWS = ("ucddb018", "ucddb022"), 500
PAPER_P = {"dvv": "0.0058", "c3": "4.5e-06", "rev": "0.025"}
_SETTLING = 1000


def autoregression(coefficients, count: int, rng):
    return lfilter([1], [1, *-np.array(coefficients)], rng.normal(size=_SETTLING + count))[_SETTLING:]


def henon(count: int, rng):
    x = [rng.uniform(0, 0.1), 0.0]
    for _ in range(_SETTLING + count):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return np.array(x[-count:])


PROCESSES = {
    "AR(1): 0.95": partial(autoregression, [0.95]),
    "AR(2): 1.5, −0.75": partial(autoregression, [1.5, -0.75]),
    "AR(2): 1.6, −0.98": partial(autoregression, [1.6, -0.98]),
    "AR(4): 1.79, −1.85, 1.27, −0.41": partial(autoregression, [1.79, -1.85, 1.27, -0.41]),
    "Hénon map": henon,
}


def section(bench: Bench) -> str:
    names = [name.upper() for name in STATISTICS]
    simulated = [
        [name, *(f"{share:.1%}" for share in bench.measured(["nonlinearity", name], partial(_rejected, make)))]
        for name, make in PROCESSES.items()
    ]
    rows, verdicts = [], []
    for night in NIGHTS:
        found = bench.measured(["nonlinearity", night], partial(_night, bench, night))
        for name, test in found["wilcoxon"].items():
            states = found["states"]["wake"], found["states"]["sleep"]
            verdicts.append(test["higher"] if test["p"] <= LEVEL else "neither")
            shares = " / ".join(f"{state['rejected'][name]:.0%}" for state in states)
            scores = " / ".join(f"{state['median_score'][name]:.2f}" for state in states)
            rows.append([night, name.upper(), shares, scores, f"{test['p']:.2g}", verdicts[-1], PAPER_P[name]])
    header = ["night", "test", "rejected", "median score", "Wilcoxon p", "more nonlinear", "paper's p"]
    return f"""
## Nonlinearity

The share of {WINDOWS} simulated windows that each test rejects at {LEVEL:.0%}, with {SURROGATES} surrogates. The
matching of ends was added after seeing other windows of these processes.

{markdown_table(["process", *names], simulated)}

The paper finds one person's EEG more nonlinear awake than asleep by all three tests, and DVV rejecting nearly every
window. Here is `streamd nonlinearity FILE --labels LABELS --windows {NIGHT_WINDOWS}` on the two full UCDDB nights,
with figures as wake / sleep:

{markdown_table(header, rows)}

Wake is more nonlinear in {verdicts.count("wake")} of the {len(verdicts)} comparisons, and sleep in \
{verdicts.count("sleep")}. DVV rejects far fewer windows than in the paper.
No artefacts were removed, and a blink or a movement fails the test as surely as nonlinear brain activity does. A
night's windows are not independent, so p is optimistic.
"""


def _rejected(make) -> list[float]:
    windows = make(WINDOWS * WINDOW, np.random.default_rng(2024)).reshape(WINDOWS, WINDOW)
    return np.mean([[test.rejects for test in assess(window).tests.values()] for window in windows], axis=0).tolist()


def _night(bench: Bench, night: str) -> dict:
    folder = bench.data / "sleep-eeg"
    found = study(open_recording(folder / f"{night}.hea"), folder / "labels.csv", NIGHT_WINDOWS, SURROGATES)
    return found.channels[0].summary()
