import numpy as np
from measurements import DETAILS, Bench, markdown_table

from accuracy import vitals_trials as trials
from streamd.analyzers.vitals import BreathingRateAnalyzer, HeartRateAnalyzer

AT_REST = [("heart_rate", "ecg"), ("heart_rate", "pulse"), *(("breathing_rate", t) for t in ("resp", "ecg", "pulse"))]
DISTURBANCES = {
    ("ecg", "noise"): "ECG with electrode motion (`noise_em`)",
    ("pulse", "noise"): "pulse with the same",
    ("pulse", "steps"): "pulse with the same, and a sine wave twice as strong at a runner's step rate",
    ("pulse", "running"): "pulse sped up to 130–175 a minute, with a simulated arm's swing",
}
SIZES = (0, 0.5, 1, 2, 4)
RHYTHMS = {
    "nsr2db normal": "Normal Sinus Rhythm RR Interval",
    "ltafdb normal": "Long Term AF, outside AF (with many ectopic beats)",
    "ltafdb af": "Long Term AF, in AF",
}


def section(bench: Bench) -> str:
    return f"""
## Vital signs

{_rest_part(bench)}

{DETAILS}

## Vital signs

{_motion_part(bench)}

{_strangers_part(bench)}

{_hrv_part(bench)}
"""


def _measured(bench: Bench, trial, *arguments):
    return bench.measured(["vitals", trial.__name__, *arguments], lambda: trial(bench.data, *arguments))


def _rest_part(bench: Bench) -> str:
    def measure():
        records, rows = trials.bidmc(bench.data), []
        left_out = [record for record in records if record.left_out]
        for kind, signal_type in AT_REST:
            has_peer = kind == "heart_rate" or signal_type == "resp"
            peer = f"{trials.neurokit_at_rest(records, signal_type)['right']:.1%}" if has_peer else ""
            every, half = (trials.at_rest(some, kind, signal_type) for some in (records, left_out))
            figures = (every["right"], every["wrong"], every["unknown"], half["right"])
            rows.append([f"`{kind}`", f"`{signal_type}`", *(f"{figure:.1%}" for figure in figures), peer])
        return rows

    header = ["kind", "from", "right", "wrong", "`unknown`", "right, half left out", "right, NeuroKit2"]
    belt = _measured(bench, trials.breathing_against_belt)
    return f"""On 35 records of 29 intensive-care patients (BIDMC). A heart rate is right within 3 a minute of the
bedside monitor's mean over the same 10 s; breathing, within 2 a minute of the breaths that two annotators marked.
Thresholds were chosen on half of the patients, though the others' errors were looked at. NeuroKit2 sees each whole
record, and is scored on the same windows.

{markdown_table(header, bench.measured(["vitals", "at rest"], measure))}

Most wrong heart rates come from five records with irregular rhythms, where the monitor lags a 10 s count.
In five healthy people (Fantasia), the ECG gives a breathing rate {1 - belt["unknown"]:.0%} of the time, and
{belt["right"] / (1 - belt["unknown"]):.0%} of those agree with the belt's. No real running was measured:
[the details](accuracy-details.md#vital-signs) have simulated motion, noise and HRV."""


def _motion_part(bench: Bench) -> str:
    rows = []
    for key, name in DISTURBANCES.items():
        found = [_measured(bench, trials.disturbed, *key, size) for size in SIZES]
        rows.append([name, *(f"{shares['wrong']:.1%} / {shares['unknown']:.0%}" for shares in found)])
    return f"""### Motion

The shares of `heart_rate` decisions that are wrong by over 10 a minute / `unknown`, for the BIDMC patients left out.
The columns give the size of the motion, in standard deviations of the signal. The errors without motion come mostly
from one patient's ectopic beats. A fast pulse is close to a sine wave, as steps are, so even a clean one is often
`unknown`. The check for motion was fitted on the same kind of simulated swing, so real arms may fool it more often.

{markdown_table(["signal", *(f"{size}×" for size in SIZES)], rows)}"""


def _strangers_part(bench: Bench) -> str:
    def measure():
        sources = {
            "white noise": [(np.random.default_rng(0).normal(size=1800 * 250), 250)],
            "three noise records": [trials.read(bench.data / f"recordings/{name}.hea") for name in trials.NOISE],
            "Fantasia's belts": trials.fantasia(bench.data, "RESP"),
            "BIDMC's respiration": [(record.signals["resp"], trials.RATE) for record in trials.bidmc(bench.data)],
        }
        declared = (HeartRateAnalyzer, "ecg"), (HeartRateAnalyzer, "pulse"), (BreathingRateAnalyzer, "resp")
        return [
            [name, *("{:,} of {:,}".format(*trials.numbers_given(*pair, signals)) for pair in declared)]
            for name, signals in sources.items()
        ]

    header = ["signal", "`heart_rate`, as `ecg`", "`heart_rate`, as `pulse`", "`breathing_rate`, as `resp`"]
    return f"""### Signals declared as something else

How many decisions are numbers. Slow noise can pass for breathing, and the heart shows in some respiration signals.

{markdown_table(header, bench.measured(["vitals", "wrong types"], measure))}"""


def _hrv_part(bench: Bench) -> str:
    ratios, given = _measured(bench, trials.hrv_against_neurokit), _measured(bench, trials.hrv_by_rhythm)
    rows = [[f"`{name}`", *(f"{r:.3f}" for r in np.quantile(found, (0, 0.5, 1)))] for name, found in ratios.items()]
    rhythms = [[name, f"{given[key][1]:,}", f"{given[key][0] / given[key][1]:.1%}"] for key, name in RHYTHMS.items()]
    return f"""### HRV

Our figures over NeuroKit2's, on the same normal intervals of {len(ratios["rmssd"])} five-minute windows of Fantasia.
NeuroKit2 interpolates the intervals before it takes their spectrum, and we do not; the Task Force allows both.

{markdown_table(["figure", "lowest", "median", "highest"], rows)}

How often `hrv` is a number, from half an hour of each record's intervals. These trials run without the rhythm model,
whose `af` withholds it too. Half of the records were used to choose the thresholds.

{markdown_table(["intervals", "decisions", "numbers"], rhythms)}"""
