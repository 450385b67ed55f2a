import shutil

import numpy as np
import pyedflib
import pytest
from support.daemons import BARE, DaemonThread, send
from support.monitoring import wave
from support.waiting import wait_until

from streamd import Chunk, Stream
from streamd.config.config import load_config
from streamd.errors import ConfigError
from streamd.models.file import save_model
from streamd.recordings.reading import open_recording
from streamd.training.data.labels import read_labels
from streamd.training.recipes.registry import find_recipe
from streamd.training.train import train

RATE = 100
BELT = Stream("bed1", "belt", RATE)


def tremor(seconds, hertz, seed):
    time = np.arange(seconds * RATE) / RATE
    return np.sin(2 * np.pi * hertz * time) + np.random.default_rng(seed).normal(0, 0.1, len(time))


def recorded(folder):
    return np.concatenate([open_recording(file).tracks[0].read()[:, 0] for file in sorted(folder.iterdir())])


def test_from_live_signal_to_labels_to_a_model(broker, tmp_path):
    signal, mqtt = np.concatenate([tremor(100, 2, seed=0), tremor(100, 7, seed=1)]), {"url": broker.url}
    with DaemonThread(mqtt=mqtt, analysis=BARE, record={"directory": str(tmp_path / "recordings")}) as daemon:
        send(broker.client(), "bed1/wrist", signal, RATE, channels=["EMG"])
        daemon.wait_analysed(len(signal))
    (file,) = (tmp_path / "recordings").iterdir()
    with pyedflib.EdfReader(str(file)) as reader:
        np.testing.assert_allclose(reader.readSignal(0), signal, atol=1e-4)

    rows = [f"recordings/{file.name},{at},{at + 10},{'slow' if at < 100 else 'fast'}" for at in range(0, 200, 10)]
    (tmp_path / "labels.csv").write_text("\n".join(["path,start,end,label", *rows]))
    recipe = find_recipe("bow-1nn", ["segment=32", "codewords=16"])
    save_model(train(recipe, read_labels(tmp_path / "labels.csv"), "tremor"), tmp_path / "tremor.model")

    with DaemonThread(mqtt=mqtt, analysis=BARE | {"models": [str(tmp_path / "tremor.model")]}) as daemon:
        for subject, hertz in (("bed2", 7), ("bed3", 2)):
            send(broker.client(), f"{subject}/wrist", tremor(20, hertz, seed=2), RATE, channels=["EMG"])
        daemon.wait_analysed(40 * RATE)
    decided = {(event.subject, event.value) for event in daemon.seen if event.kind == "class"}
    assert decided == {("bed2", "fast"), ("bed3", "slow")}


def test_a_reload_starts_moves_and_stops_recording(tmp_path):
    parts = np.split(wave(8, RATE), 4)
    tables = [{"record": {"directory": str(tmp_path / name)}} for name in ("first", "second")]
    with DaemonThread(analysis=BARE) as daemon:
        for number, table in enumerate([{}, *tables, {}]):
            daemon.reload(**table)
            daemon.feed(Chunk(BELT, parts[number], number * 2 * RATE))
        with pytest.raises(ConfigError, match=r"record\.directory"):
            daemon.reload(record={"directory": str(next((tmp_path / "first").iterdir()))})
    np.testing.assert_allclose(recorded(tmp_path / "first"), parts[1], atol=1e-4)
    np.testing.assert_allclose(recorded(tmp_path / "second"), parts[2], atol=1e-4)


def test_a_failing_disk_shows_in_health_and_metrics_while_analysis_goes_on(tmp_path):
    folder = tmp_path / "recordings"
    with DaemonThread(analysis=BARE, record={"directory": str(folder)}) as daemon:
        wait_until(folder.exists)
        daemon.feed(Chunk(BELT, wave(10, RATE), 0))
        wait_until(lambda: list(folder.glob("*.bdf")))
        shutil.rmtree(folder)
        folder.touch()
        daemon.feed(Chunk(BELT, wave(10, RATE), 10 * RATE))
        wait_until(lambda: daemon.status("/healthz") == 503)
        assert daemon.metric("streamd_unrecorded_samples_total") == 10 * RATE
        folder.unlink()
        daemon.feed(Chunk(BELT, wave(10, RATE), 20 * RATE))
        wait_until(lambda: daemon.status("/healthz") == 200)
        daemon.wait_analysed(30 * RATE)


def test_the_folder_is_relative_to_the_configuration(tmp_path):
    (tmp_path / "streamd.toml").write_text('[record]\ndirectory = "nights"\nformat = "EDF"\n')
    settings = load_config(tmp_path / "streamd.toml").record
    assert (settings.directory, settings.format) == (str(tmp_path / "nights"), "edf")
