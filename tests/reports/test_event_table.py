import csv
import json
from dataclasses import asdict

import pytest
from support.events import reading
from support.monitoring import bare_monitor, of_kind, wave

from streamd import Chunk, Stream
from streamd.reports.event_table import event_table

NAMES = ["=1+1", "@SUM(A1)", 'a,"b"\nc', "µV"]


def test_every_field_is_written_and_no_name_becomes_a_formula(tmp_path):
    samples = wave(5, 100)[:, None].repeat(len(NAMES), axis=1)
    events = of_kind(bare_monitor().push(Chunk(Stream("bed1", "x", 100, NAMES), samples, time=-100.0)), "quality")
    with event_table(tmp_path / "events.csv") as write:
        for event in events:
            write(event)
    with (tmp_path / "events.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == list(asdict(events[0]))
    assert [row["channel"] for row in rows] == ["'=1+1", "'@SUM(A1)", *NAMES[2:]]
    assert (float(rows[0]["time"]), rows[0]["changed"], json.loads(rows[0]["detail"])) == (-95, "true", {})


def test_a_negative_measurement_stays_a_number(tmp_path):
    with event_table(tmp_path / "events.csv") as write:
        write(reading(-3.2, channel="-3+1"))
    with (tmp_path / "events.csv").open() as file:
        [row] = csv.DictReader(file)
    assert (row["value"], row["channel"]) == ("-3", "'-3+1")


def test_an_interrupted_export_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), event_table(path):
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
