"""The core, from a built wheel, away from the checkout and with none of the extras."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import edfio
from support.commands import json_lines
from support.monitoring import ECG_RATE, ecg

from streamd.models.catalogue import BUNDLED

ROOT = Path(__file__).parents[1]

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["sklearn", "matplotlib", "wfdb", "pandas", "sleepecg", "iotcore", "ray", "pylsl"]))
import streamd.cli.app
assert streamd.__file__.startswith(sys.argv.pop(1))
streamd.cli.app.main()
"""


def test_the_wheel_analyses_an_edf_file_with_its_bundled_models(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert (site / "streamd/web/static/index.html").exists()
    models = list(site.glob("streamd/models/bundled/*.model"))
    assert {model.stem for model in models} == set(BUNDLED)
    assert sum(model.stat().st_size for model in models) < 5_000_000
    edfio.Edf([edfio.EdfSignal(ecg(30), ECG_RATE)]).write(tmp_path / "heart.edf")

    def run(*arguments):
        command = [sys.executable, "-c", WITHOUT_EXTRAS, site, *arguments]
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    done = run("analyze", "heart.edf", "--json")
    decided = {event["kind"] for event in json_lines(done.stdout) if event["value"] != "unknown"}
    assert decided >= {"signal_type", "mode", "class"}, done.stderr
    done = run("demo")
    assert done.returncode == 2
    assert 'pip install ".[demo]"' in done.stderr
