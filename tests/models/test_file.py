import gzip
import json
import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamd import Chunk, Monitor, Stream
from streamd.errors import ModelError
from streamd.features.base import ComponentSpec
from streamd.models.card import card_text
from streamd.models.catalogue import find_model
from streamd.models.file import load_model, save_model
from streamd.monitor.settings import Settings

# Never write this file again: every release must open it and answer as the first did. It was fitted on synthetic hums,
# and blends the projected, nearest, kernel, trees and network classifiers.
FROZEN = Path(__file__).parents[1] / "frozen" / "1" / "models" / "blend.model"
PACKED = FROZEN.read_bytes()
VERSION_LINE, HEADER, BODY = gzip.decompress(PACKED).split(b"\n", 2)


def packed(header=HEADER, body=BODY, version=VERSION_LINE):
    return gzip.compress(b"\n".join([version, header, body]), 1)


def altered(place, value):
    header = parent = json.loads(HEADER)
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    return packed(json.dumps(header).encode())


def places(node, above=()):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield (*above, key)
        yield from places(node[key], (*above, key))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "given.model"


def test_a_version_1_file_gives_the_answers_it_always_gave():
    time = np.arange(32 * 250) / 250
    rising = 40 * np.sin(2 * np.pi * (2 * time + 0.16 * time**2)) + 6 * np.sin(time**3)
    monitor = Monitor(Settings(bundled=False, models=[str(FROZEN)]))
    events = [
        one for one in monitor.push(Chunk(Stream("a", "b", 250, ["EMG"]), rising[:, None])) if one.kind == "class"
    ]
    assert {event.model for event in events} == {"frozen@2eecad07"}
    assert [event.offset for event in events] == [8, 12, 16, 20, 24, 28, 32]
    assert [event.value for event in events] == ["slow"] * 5 + ["fast"] * 2
    confidences = [0.7518, 0.8822, 0.9161, 0.8734, 0.5484, 0.8184, 0.8780]
    assert [event.confidence for event in events] == pytest.approx(confidences, abs=1e-3)


def test_saving_keeps_everything_and_the_id_ignores_only_the_card(path):
    model = load_model(FROZEN)
    save_model(replace(model, card={"summary": "red\x1b[31m\nalert"}), path)
    assert load_model(path).id == model.id != replace(model, hop=2).id
    assert "red [31m alert" in card_text(load_model(path))


def test_a_model_that_could_not_be_loaded_does_not_replace_the_old_one(path):
    path.write_bytes(PACKED)
    with pytest.raises(ModelError, match="was not written"):
        save_model(replace(load_model(FROZEN), labels=("same", "same")), path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (PACKED, [path])


FIRST_ARRAY = ("features", "arrays", 0)
REFUSED = {
    "empty": (b"", "not a streamd model"),
    "other gzip": (gzip.compress(b"time,ecg\n"), "not a streamd model"),
    "cut short": (PACKED[:-20], "damaged"),
    "a flipped bit": (PACKED[:-6] + bytes([PACKED[-6] ^ 1]) + PACKED[-5:], "damaged"),
    "more after its end": (PACKED * 2, "damaged"),
    "more than it declares": (packed(body=BODY + bytes(5 << 20)), "not as long as it says"),
    "newer": (packed(version=b"streamd model 2"), "version 2.*Upgrade streamd"),
    "endless header": (packed(b" " * (2 << 20)), "over 1 MB"),
    "deep header": (packed(b'{"card":{"x":' + b"[" * 100_000), "damaged"),
    "huge array": (altered((*FIRST_ARRAY, "shape"), [2**30, 2**30]), "the limit is 268,435,456"),
    "objects": (altered((*FIRST_ARRAY, "dtype"), "|O"), "damaged"),
    "a module as extractor": (altered(("features", "name"), "os:system"), "unknown extractor"),
    "a module as classifier": (altered(("classifier", "name"), "os:system"), "unknown classifier"),
    "not finite": (packed(body=b"\xff" * 8 + BODY[8:]), "does not hold finite"),
    "too many labels": (altered(("labels",), ["a", "b", "c"]), "smoothing|labels"),
    "control characters": (altered(("name",), "a\x1b[2J"), "printable"),
    "huge window": (altered(("window",), 80_000), "at most 4,194,304 samples"),
    "endless work": (packed(HEADER.replace(b'"window":8.0,"hop":4.0', b'"window":9e3,"hop":0.01')), "hop is too short"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_bad_file_is_refused_with_its_name_and_the_reason(path, fault):
    content, message = REFUSED[fault]
    path.write_bytes(content)
    with pytest.raises(ModelError, match=f"given.model.*({message})"):
        find_model(path)


def test_a_pickle_is_not_run(path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (f"{path}.sprung",)

    for content in (pickle.dumps(Trap()), gzip.compress(pickle.dumps(Trap())), packed(body=pickle.dumps(Trap()))):
        path.write_bytes(content)
        with pytest.raises(ModelError):
            find_model(path)
    assert not Path(f"{path}.sprung").exists()


def test_what_is_no_ordinary_file_or_over_the_limit_is_not_read(tmp_path):
    os.mkfifo(tmp_path / "pipe.model")
    with (tmp_path / "sparse.model").open("wb") as file:
        file.truncate(1 << 30)
    for name, message in [
        ("pipe.model", "not a file"),
        ("sparse.model", "the limit"),
        ("absent.model", "No such file"),
    ]:
        with pytest.raises(ModelError, match=message):
            find_model(tmp_path / name)


def test_a_codebook_too_costly_to_search_is_refused(path):
    costly = ComponentSpec("bow", {"scales": [[4096, 1]]}, {"codebook0": np.zeros((1100, 2050), np.int8)})
    with pytest.raises(ModelError, match="too large to search"):
        save_model(replace(load_model(FROZEN), features=costly), path)


ODD = st.sampled_from([None, True, -1, 0, 1, 3, 1e-300, 1e300, 2**31, 2**70, "", "blend", [], [0], [[4, 1]], {}])
WITH_A_VALUE_CHANGED = st.builds(altered, st.sampled_from(list(places(json.loads(HEADER)))), ODD)
WITH_BYTES_CHANGED = st.builds(
    lambda at, new: packed(body=BODY[:at] + new + BODY[at + 4 :]),
    st.integers(0, len(BODY) - 4),
    st.binary(min_size=4, max_size=4),
)


@settings(max_examples=200)
@given(WITH_A_VALUE_CHANGED | WITH_BYTES_CHANGED)
def test_any_alteration_gives_a_usable_model_or_a_clear_error(path, content):
    path.write_bytes(content)
    try:
        model = find_model(path)
    except ModelError:
        return
    assert card_text(model).startswith(model.name)


def test_a_card_names_the_features_that_its_trees_rely_on():
    model = find_model("rhythm-rr")
    named = model.most_split_features(5)
    assert len(named) == 5 and set(named) <= set(model.extractor(None).feature_names())
    assert named[0] in card_text(model)
