"""The model file: gzip around a version line, a line of JSON, and the arrays' bytes. It holds no code."""

import gzip
import math
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from streamd.errors import ModelError
from streamd.features.base import ComponentSpec
from streamd.limits import Limits
from streamd.models.card import Card
from streamd.models.checks import check_model
from streamd.models.model import Model, Smoothing

VERSION = 1
MAX_BYTES = Limits().model_bytes
"""The limit on a model's size: as a file, and in memory at 8 bytes a value."""

_GZIP = 31
_VERSION_LINE = re.compile(rb"streamd model (\d{1,9})\n")
_MAX_HEADER_BYTES = 2**20
_Length = Annotated[int, msgspec.Meta(ge=0, lt=2**31)]


class _Array(msgspec.Struct, frozen=True):
    """The header's entry for one array."""

    name: str
    dtype: Literal["<f8", "<f4", "<f2", "<i8", "<i4", "<i2", "|i1", "|u1"]
    shape: Annotated[tuple[_Length, ...], msgspec.Meta(max_length=8)]

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def size(self) -> int:
        return self.count * np.dtype(self.dtype).itemsize


class _Component(msgspec.Struct, frozen=True):
    """The header's entry for the extractor or the classifier."""

    name: str
    settings: dict[str, Any]
    arrays: Annotated[list[_Array], msgspec.Meta(max_length=2048)]


class _Header(msgspec.Struct, frozen=True):
    """The file's line of JSON: all of a model but its arrays' bytes."""

    name: str
    task: str
    signal_type: str | None
    rate: float
    min_rate: float
    window: float
    hop: float
    labels: tuple[str, ...]
    features: _Component
    classifier: _Component
    smoothing: Smoothing
    experimental: bool
    card: Card


def save_model(model: Model, path: str | Path) -> None:
    """The same model always gives the same bytes. Whoever reads the path meets the old file or the new, whole."""
    target, content = Path(path), _encode(model)
    try:
        _decode(content)
    except ModelError as error:
        raise ModelError(f"{path} was not written, as it could not be loaded again. {error}") from None
    unfinished = target.parent / f".{target.name[:100]}.{os.getpid()}.part"
    try:
        file = unfinished.open("wb")
        try:
            with file:  # Windows renames no open file.
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}. Choose another place for the model.") from None


def check_replaceable(path: Path) -> None:
    """A slip in the name of the output must not cost a recording."""
    start = b""
    with suppress(OSError, EOFError, zlib.error):
        if not path.exists() or (path.is_file() and not path.stat().st_size):
            return
        if path.is_file():
            with gzip.open(path) as file:
                start = file.readline(100)
    if not _VERSION_LINE.match(start):
        raise ModelError(f"{path} exists and is not a model. Choose another name, or remove it first.")


def load_model(path: str | Path) -> Model:
    source = Path(path)
    try:
        size = source.stat().st_size
        if not source.is_file():
            raise ModelError("It is not a file. Give the file that `streamd train` wrote.")
        _check_size(size)
        return _decode(source.read_bytes())
    except OSError as error:
        raise ModelError(f"Cannot read the model {path}: {error.strerror}. Check its path and rights.") from None
    except ModelError as error:
        raise ModelError(f"Cannot load the model {path}. {error}") from None


def _encode(model: Model) -> bytes:
    header = {name: getattr(model, name) for name in _Header.__struct_fields__}
    header |= {name: float(header[name]) for name in ("rate", "min_rate", "window", "hop")}
    body = []
    for role in ("features", "classifier"):
        part: ComponentSpec = header[role]
        arrays = {name: np.asarray(part.arrays[name]) for name in sorted(part.arrays)}
        body += [array.tobytes() for array in arrays.values()]
        listed = [{"name": name, "dtype": array.dtype.str, "shape": array.shape} for name, array in arrays.items()]
        header[role] = {"name": part.name, "settings": dict(part.settings), "arrays": listed}
    lines = b"streamd model %d\n%b\n" % (VERSION, msgspec.json.encode(header))
    return zlib.compress(b"".join([lines, *body]), wbits=_GZIP)


def _decode(content: bytes) -> Model:
    try:
        header, body = _unpack(content)
        features, used = _component(header.features, body, 0)
        classifier, _ = _component(header.classifier, body, used)
    except (zlib.error, ValueError, msgspec.DecodeError, RecursionError) as error:
        raise ModelError(f"The file is damaged ({error!s:.200}). Train it again, or get a fresh copy.") from None
    fields: dict[str, Any] = msgspec.structs.asdict(header) | {"features": features, "classifier": classifier}
    model = Model(**fields)
    check_model(model)
    return model


def _unpack(content: bytes) -> tuple[_Header, bytes]:
    """Never inflates more than the header declares, nor that before it is known to be within the limit."""
    inflater = zlib.decompressobj(_GZIP)
    start = inflater.decompress(content, _MAX_HEADER_BYTES) if content.startswith(b"\x1f\x8b") else b""
    version = _VERSION_LINE.match(start)
    if not version:
        raise ModelError("It is not a streamd model. Give the file that `streamd train` wrote.")
    if int(version[1]) != VERSION:
        raise ModelError(f"Its format is version {int(version[1])}, and this streamd reads {VERSION}. Upgrade streamd.")
    line, ended, body = start[version.end() :].partition(b"\n")
    if not ended:
        raise ValueError("its description is cut short, or is over 1 MB")
    header = msgspec.json.decode(line, type=_Header)
    arrays = header.features.arrays + header.classifier.arrays
    # However narrow the stored values are, inference may widen them to float64.
    _check_size(8 * sum(array.count for array in arrays))
    size = sum(array.size for array in arrays)
    body += inflater.decompress(inflater.unconsumed_tail, max(1, size - len(body) + 1))
    if len(body) != size or not inflater.eof or inflater.unused_data:
        raise ValueError("it is not as long as it says")
    return header, body


def _component(described: _Component, body: bytes, offset: int) -> tuple[ComponentSpec, int]:
    arrays = {}
    for array in described.arrays:
        values = np.frombuffer(body, array.dtype, array.count, offset)
        # A copy is aligned and writable, as the kernels were compiled for.
        arrays[array.name] = values.reshape(array.shape).copy()
        offset += array.size
    return ComponentSpec(described.name, described.settings, arrays), offset


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ModelError(
            f"It takes {size:,} bytes, and the limit is {MAX_BYTES:,}. Train a smaller one, on fewer rows or features."
        )
