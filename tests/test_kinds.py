import runpy
from pathlib import Path

import pytest
from support.monitoring import ecg

from streamd import Chunk, Monitor, Settings, Stream, StreamdError
from streamd.kinds import KINDS

ROOT = Path(__file__).parents[1]


def test_the_schema_is_built_from_the_table():
    tool = runpy.run_path(str(ROOT / "tools" / "build_schema.py"))
    assert tool["SCHEMA"].read_text() == tool["schema_text"](), "Run tools/build_schema.py."


def test_the_manual_describes_every_kind():
    manual = (ROOT / "docs" / "events.md").read_text()
    assert [kind for kind in KINDS if f"`{kind}`" not in manual] == []


def test_any_kind_that_is_on_can_be_turned_off_alone():
    def kinds(*disable):
        chunk = Chunk(Stream("bed1", "chest", 360, ["ECG"]), ecg(300))
        return {event.kind for event in Monitor(Settings(disable=disable)).push(chunk)}

    usual = kinds()
    for kind in usual - {"status", "quality", "notice"}:
        assert usual - kinds(kind) - {"episode", "notice"} == {kind}


@pytest.mark.parametrize(
    "settings", [{"disable": ["status"]}, {"disable": ["mod"]}, {"emit": "trend", "disable": "trend"}]
)
def test_a_kind_that_cannot_be_turned_off_is_refused(settings):
    with pytest.raises(StreamdError, match="disable"):
        Settings(**settings)
