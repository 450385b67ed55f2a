"""Finds a model by its name or its file."""

from functools import cache
from pathlib import Path

from streamd.errors import ModelError, suggestion
from streamd.models.checks import try_model
from streamd.models.file import load_model
from streamd.models.model import Model

# In the order in which they are built: `rhythm` holds a copy of `rhythm-rr`.
BUNDLED = (
    *("signal-type", "sleep-eeg", "stage-eeg", "sleep-heart", "stage-heart", "sleep-hr", "stage-hr", "sleep-resp"),
    *("rhythm-rr", "rhythm", "beat", "apnoea-heart", "apnoea-hr"),
)


def bundled_path(name: str) -> Path:
    return Path(__file__).parent / "bundled" / f"{name}.model"


def find_model(name_or_path: str | Path) -> Model:
    """A bundled name wins over a file of that name. A file is read afresh, and tried before it is trusted."""
    if isinstance(name_or_path, str) and name_or_path in BUNDLED:
        return _bundled(name_or_path)
    path = Path(name_or_path)
    if path.name == str(name_or_path) and not path.suffix and not _exists(path):
        raise ModelError(f"There is no bundled model or file {path.name!r:.200}. {suggestion(path.name, BUNDLED)}")
    model = load_model(path)
    try:
        try_model(model)
    except ModelError as error:
        raise ModelError(f"Cannot load the model {path}. {error}") from None
    return model


@cache
def _bundled(name: str) -> Model:
    return load_model(bundled_path(name))


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False
