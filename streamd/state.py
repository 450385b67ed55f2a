"""State as plain data: numbers, strings and arrays, never code."""

import zlib
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import msgpack
import msgspec
import numpy as np

from streamd.errors import SnapshotError

State = dict[str, Any]

STATE_ERRORS = (AttributeError, LookupError, TypeError, ValueError)

_VERSION = "@version"  # No attribute can have this name.
_ARRAY = 1
_IMMUTABLE = frozenset({int, float, str, bool, bytes, type(None)})
_DTYPES = frozenset({"<f8", "<f4", "<i8", "<i4", "<i2", "|i1", "|u1", "<u2", "<u4", "|b1"})
_DTYPE_NAMES = {np.dtype(name): name for name in _DTYPES}


class Stateful:
    """An object whose whole memory is the attributes named in `remembers`.

    Each holds None, a number, a string, bytes, an array, lists and string-keyed dicts of those, a `Stateful`,
    or a list of `Stateful`s of fixed length. State is restored into an object built with the same arguments.

    Snapshots outlive the code, so a change to what is remembered needs one of `added`, `renamed` or `migrate`.
    """

    remembers: ClassVar[tuple[str, ...]] = ()
    added: ClassVar[tuple[str, ...]] = ()
    """Those of `remembers` that an older state may lack. They then keep the value that `__init__` gave them."""
    renamed: ClassVar[Mapping[str, str]] = {}
    """The earlier names of attributes, by their present ones."""
    state_version: ClassVar[int] = 1
    """Raise it when an attribute changes its meaning or shape, and write `migrate`."""

    def state(self) -> State:
        state = {}
        for name, key in _keys(tuple(self.remembers)):
            value = getattr(self, name)
            kind = type(value)
            state[key] = value if kind in _IMMUTABLE else value.copy() if kind is np.ndarray else _saved(value)
        if self.state_version > 1:
            state[_VERSION] = self.state_version
        return state

    def restore(self, state: State) -> None:
        """Raises one of STATE_ERRORS where the state does not fit. The object is then of no use."""
        if (version := state.get(_VERSION, 1)) != self.state_version:
            if version > self.state_version:
                raise ValueError(f"its version {version} is newer than {self.state_version}")
            state = self.migrate(state, version)
        for name in self.remembers:
            key = name.lstrip("_")
            if key not in state:
                key = self.renamed.get(name, name).lstrip("_")
                if key not in state and name in self.added:
                    continue
            current, saved = getattr(self, name), state[key]
            if isinstance(current, Stateful):
                current.restore(saved)
            elif _holds_parts(current):
                for part, part_state in zip(current, saved, strict=True):
                    part.restore(part_state)
            else:
                setattr(self, name, _copied(saved))

    def migrate(self, state: State, version: int) -> State:
        """Bring the state of an earlier `state_version` up to date. Its keys have no leading underscore."""
        raise ValueError(f"its version {version} cannot be carried over to {self.state_version}")


@cache
def _keys(remembers: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(name, name.lstrip("_")) for name in remembers]


def _holds_parts(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], Stateful)


def _saved(value: Any) -> Any:
    if isinstance(value, Stateful):
        return value.state()
    return [part.state() for part in value] if _holds_parts(value) else _copied(value)


def _copied(value: Any) -> Any:
    """Many times quicker than `copy.deepcopy`, which matters with thousands of streams to save."""
    kind = type(value)
    if kind is list:
        if _IMMUTABLE.issuperset(map(type, value)):
            return value.copy()
        return [item if type(item) in _IMMUTABLE else _copied(item) for item in value]
    if kind is dict:
        return {key: item if type(item) in _IMMUTABLE else _copied(item) for key, item in value.items()}
    return value.copy() if kind is np.ndarray else value


def pack(state: State) -> bytes:
    """MessagePack behind a CRC-32, so that damage is noticed before anything is restored."""
    body: bytes = msgpack.packb(state, default=_encode, unicode_errors="surrogatepass")
    return zlib.crc32(body).to_bytes(4, "big") + body


def unpack(data: bytes) -> State:
    body = memoryview(data)[4:]
    if zlib.crc32(body).to_bytes(4, "big") != data[:4]:
        raise SnapshotError("The stored state is damaged: its checksum does not match. Start without it.")
    try:
        state = msgpack.unpackb(body, ext_hook=_decode, unicode_errors="surrogatepass")
    except (ValueError, TypeError) as error:
        raise SnapshotError(f"The stored state cannot be read ({error}). Start without it.") from error
    if not isinstance(state, dict):
        raise SnapshotError("The stored state was not written by streamd. Start without it.")
    return state


def _encode(value: object) -> Any:
    if isinstance(value, np.ndarray) and (dtype := _DTYPE_NAMES.get(value.dtype)):
        return msgpack.ExtType._make((_ARRAY, msgspec.msgpack.encode((dtype, value.shape, value.tobytes()))))
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} is not plain data")


def _decode(code: int, data: bytes) -> Any:
    dtype, shape, values = msgpack.unpackb(data)
    if code != _ARRAY or dtype not in _DTYPES:
        raise ValueError("unknown kind of array")
    return np.frombuffer(values, dtype).reshape(shape).copy()
