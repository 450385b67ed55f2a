import numpy as np
import pytest
from support.commands import command, json_lines
from support.hearts import sleeping_beats
from support.learning import write_lines

MINUTES, CHANGE = 20, 600


def write_night(path, signal_type, seed):
    """Quiet sleep, and then apnoeas. A watch reads it at uneven times."""
    beats = sleeping_beats(60 * MINUTES + 10, apnoea_from=CHANGE, seed=seed)
    if signal_type == "rr":
        return write_lines(path, "rr_ms", *(f"{1000 * interval:.0f}" for interval in np.diff(beats)))
    times = np.random.default_rng(seed).uniform(3, 7, 14 * MINUTES).cumsum()
    rates = np.interp(times, beats[1:], 60 / np.diff(beats))
    return write_lines(path, "time,hr", *(f"{time:.2f},{rate:.0f}" for time, rate in zip(times, rates, strict=True)))


@pytest.mark.parametrize("signal_type", ["rr", "hr"])
@pytest.mark.parametrize(
    ("recipe", "kind", "labels", "answers"),
    [
        ("sleep", "mode", ("N2", "W"), ("sleep", "wake")),
        ("stage", "stage", ("N2", "R"), ("NREM", "REM")),
        ("apnoea", "apnoea", ("N", "A"), ("normal", "apnoea")),
    ],
)
def test_a_personal_model_judges_the_next_night(tmp_path, signal_type, recipe, kind, labels, answers):
    for seed in range(3):
        write_night(tmp_path / f"{seed}.csv", signal_type, seed)
    spans = (f"0,{CHANGE},{labels[0]}", f"{CHANGE},{60 * MINUTES},{labels[1]}")
    rows = (f"{seed}.csv,{span},{seed}" for seed in range(2) for span in spans)
    data, model = write_lines(tmp_path / "labels.csv", "path,start,end,label,group", *rows), tmp_path / "mine.model"
    command("train", recipe, "--data", data, "--out", model)
    shown = command("analyze", tmp_path / "2.csv", "--model", model, "--json").stdout
    events = [e for e in json_lines(shown) if e["kind"] == kind and e["channel"] and 0 < e["offset"] <= 60 * MINUTES]
    assert all(event["model"].startswith("mine@") for event in events)
    assert np.mean([event["value"] == answers[event["offset"] > CHANGE] for event in events]) >= 0.75
