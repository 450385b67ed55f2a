import re
from pathlib import Path

import pytest
from msgspec import inspect

from streamd.config.config import Config, load_config
from streamd.config.preflight import check_file
from streamd.errors import ConfigError, ModelError

ROOT = Path(__file__).parents[2]

TEXT = """version = 1
state_dir = "état"
[mqtt]
url = "mqtt://127.0.0.1:1900"
[analysis]
models = ["rhythm", "models/mine.model"]
emit = ["features"]
[analysis.subject_models]
Bed-1 = ["bed1.model"]
[log]
format = "json"
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", flags=None):
        (tmp_path / "streamd.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "streamd.toml", flags)

    return load


def test_paths_are_relative_to_the_file(load, tmp_path):
    config = load(TEXT)
    assert config.state_dir == str(tmp_path / "état")
    assert list(config.analysis.models) == ["rhythm", str(tmp_path / "models/mine.model")]
    assert config.analysis.subject_models == {"Bed-1": [str(tmp_path / "bed1.model")]}


def test_flags_override_only_what_they_name(load):
    flags = {"mqtt": {"url": "mqtt://localhost"}, "state_dir": "here", "lsl": {}, "analysis": {"emit": ["regime"]}}
    config = load(TEXT.replace("[mqtt]", '[mqtt]\nusername = "me"'), flags=flags)
    assert (config.mqtt.host, config.mqtt.username, config.state_dir) == ("localhost", "me", str(Path.cwd() / "here"))
    assert config.lsl and list(config.analysis.emit) == ["regime"] and len(config.analysis.models) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encoding_and_line_ending_do_not_matter(load, encoding, ending):
    assert load(TEXT.replace("\n", ending), encoding) == load(TEXT)


@pytest.mark.parametrize(
    ("usual", "other"),
    [("state_dir", "State-Dir"), ("[mqtt]\nurl", "[MQTT]\nURL"), ('"json"', '"JSON"'), ('["features"]', '"Features"')],
)
def test_spellings_with_one_meaning(load, usual, other):
    assert load(TEXT.replace(usual, other)) == load(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[mqqt]", "unknown key 'mqqt'. Did you mean 'mqtt'?"),
        ("[analysis]\nofline_after = 5", "under [analysis]. Did you mean 'offline_after'?"),
        ('[[mqtt.routes]]\ntopic = "a/{subject}"\nrat = 5', "under [mqtt.routes]. Did you mean 'rate'?"),
        ('[mqtt]\nstate_dir = "x"', "It belongs at the top of the file"),
        ('listen = "127.0.0.1:1"', "It belongs under [http]"),
        ('[mqtt]\nurl = "a"\nURL = "b"', "given twice"),
        ('console = "jsn"', "Did you mean 'json'?"),
        ('[limits]\nstreams = "many"', "limits.streams: Expected `int`, got `str`"),
        ('mqtt = "mqtt://localhost"', "mqtt: Expected `table"),
        ("[limits]\nstreams = 0", "greater than 0"),
        ('[analysis]\nemit = ["feature"]', "Did you mean 'features'?"),
        ("[journal]\nmax_days = nan", "greater than 0"),
        ("[journal]\nmax_days = 1,5", "comma in a number"),
        ("instance = “ward”", "curly quotes"),
        ("My settings\n[mqtt]", "line 1"),
        ('[http]\nlisten = "localhost"', "no valid port"),
        ('[http]\norigins = ["*"]', "not an origin"),
        ("version = 2\nnew_key = 1", "Upgrade streamd"),
        ("workers = -1", "from 0 (none) to 256"),
        ('[cluster]\naddress = "local"', "HOST:PORT"),
        ('state_dir = ""', "not a path"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(ConfigError, match=rf"streamd\.toml: .*{re.escape(message)}"):
        load(text)


@pytest.mark.parametrize(
    "line",
    ['url = "mqtt://me:hunter2@host:port"', 'password = "hunter2"', "password_env = hunter2", 'url = ["hunter2"]'],
)
def test_an_error_never_repeats_a_password(load, line):
    with pytest.raises(ConfigError) as refusal:
        load(f"[mqtt]\n{line}")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ('[analysis]\nmodels = ["rythm"]', ModelError, "Did you mean 'rhythm'"),
        ('[analysis]\nmodels = ["streamd.toml"]\n[limits]\nmodel_bytes = 9', ConfigError, "limits.model_bytes"),
        ('[mqtt]\nusername = "me"\npassword_file = "absent"', ConfigError, "password_file"),
        ('[http]\nlisten = "0.0.0.0:8750"', ConfigError, "needs a token"),
        ('[cluster]\naddress = "127.0.0.1:6379"', ConfigError, "needs a number of workers"),
        ('state_dir = "streamd.toml"', ConfigError, "state folder"),
    ],
)
def test_check_tries_what_the_file_refers_to(tmp_path, text, error, message):
    (tmp_path / "streamd.toml").write_text(text)
    with pytest.raises(error, match=message):
        check_file(tmp_path / "streamd.toml")


@pytest.mark.parametrize("example", sorted((ROOT / "configs").rglob("*.toml")), ids=lambda path: path.name)
def test_every_example_passes_check(example, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for name in ("streamd.mqtt-password", "streamd.http-token"):
        (tmp_path / name).write_text("a-secret-that-is-long-enough")
    summary = check_file(example)
    assert {summary["mqtt"], summary["lsl"]} != {"off"}
    assert "a-secret" not in str(summary)


def test_every_key_is_documented():
    page = (ROOT / "docs/configuration.md").read_text()
    for field in inspect.type_info(Config).fields:
        tables = [option for option in getattr(field.type, "types", [field.type]) if hasattr(option, "fields")]
        for name in [inner.name for table in tables for inner in table.fields] or [field.name]:
            assert f"`{name}`" in page
