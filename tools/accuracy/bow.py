from measurements import Bench, markdown_table

# The recipe, its settings, the data, the signal-to-noise ratio, and the paper's figure.
RUNS = [
    ("bow-1nn", {}, "bonn", None, "93.8%"),
    ("bow-1nn", {}, "bonn", 0, "85.2%"),
    ("bow-1nn", {}, "identity", None, "99.5%, other people"),
    ("bow", {}, "bonn", None, ""),
    ("bow", {"amplitude": False}, "bonn", None, ""),
]


def section(bench: Bench) -> str:
    rows = []
    for recipe, settings, data, snr, paper in RUNS:
        scores = bench.cross_validate(recipe, f"{data}/labels.csv", folds=10, noise_snr=snr, **settings)
        command = recipe + "".join(f" --set {key}={str(value).lower()}" for key, value in settings.items())
        noise = "none" if snr is None else f"{snr} dB"
        rows.append(
            [f"`{command}`", data, noise, f"{scores['accuracy']:.1%}", f"{scores['calibration_error']:.3f}", paper]
        )
    return f"""
## Classes by bag of words

`streamd evaluate RECIPE --data LABELS --folds 10`, with `--noise-snr` where there is noise. The paper is that of
Wang, Liu, She, Nahavandi and Kouzani. A line takes 50 to 80 s on one core of an AMD EPYC.

{markdown_table(["recipe", "data", "noise", "accuracy", "calibration error", "paper"], rows)}

- **bonn** is 500 EEG series in five classes (Andrzejak et al., 2001). It has no person ids, so the same people are in
  training and test, as in the paper: the figures do not say how a model does on a new patient. The design of `bow` was
  chosen while looking at cross-validation on this set, so its figure there is somewhat optimistic. With 500 series,
  differences of under two points may be chance. Most mistakes of `bow` are between C and D, the two intracranial
  classes without seizures.
- **identity** is 50 spans of 8 s from each of 40 people of the MIT-BIH Arrhythmia database, and the label is the
  person. All of a person's spans come from one recording. The paper used 40 people of Fantasia.
"""
