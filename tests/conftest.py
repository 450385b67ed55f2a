import os
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Set before liblsl loads, here and in every child process: its default is multicast.
os.environ["LSLAPICFG"] = str(files("streamd.transport") / "lsl_loopback.cfg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

pytest_plugins = ["support.brokers"]


def pytest_sessionstart(session):
    """Compile the kernels into numba's cache once, and not in every process of a parallel run."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        from streamd import Monitor

        Monitor().warm_up()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a process. So do all that use LSL, since a daemon follows every outlet that it can see."""
    uses_lsl = {path: "lsl" in path.read_text(encoding="utf-8").lower() for path in {item.path for item in items}}
    for item in items:
        item.add_marker(pytest.mark.xdist_group("lsl" if uses_lsl[item.path] else str(item.path.stem)))


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which is not part of the repository."""
    folder = Path(os.environ.get("STREAMD_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; set STREAMD_DATA to their folder")
    return folder.resolve()
