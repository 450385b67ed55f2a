"""Loads pylsl, with the right liblsl configuration. No other module imports it."""

import logging
import os
import platform
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamd.errors import ConfigError, MissingDependencyError
from streamd.system import home_folder

log = logging.getLogger(__name__)

LOOPBACK = Path(__file__).with_name("lsl_loopback.cfg")
NETWORK = Path(__file__).with_name("lsl_network.cfg")

_VARIABLE = "LSLAPICFG"


def load(loopback: bool = False) -> Any:
    """The pylsl module. liblsl reads its configuration once, so the first call in a process decides it."""
    if chosen := choose_configuration(os.environ, loopback):
        os.environ[_VARIABLE] = str(chosen)
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise MissingDependencyError(
            f"LSL needs the liblsl library, which could not be loaded: {_why_no_library(error)}. "
            "Install liblsl, from conda-forge or its makers, and set PYLSL_LIB to the library's path."
        ) from error
    return pylsl


def _why_no_library(error: Exception) -> str:
    if given := os.environ.get("PYLSL_LIB"):
        return f"PYLSL_LIB names {given}, which is no library for this machine"
    if platform.system() == "Linux":
        libc, version = platform.libc_ver()
        if platform.machine() != "x86_64":
            return f"pylsl does not bundle it for Linux on {platform.machine()}"
        if libc != "glibc" or tuple(map(int, version.split(".")[:2])) < (2, 35):
            found = f"glibc {version}" if libc == "glibc" else "another C library"
            return f"pylsl bundles it only for glibc 2.35 or later, and this system has {found}"
    return str(error).strip().partition("\n")[0].rstrip(".")


def unix_offset(pylsl: Any) -> float:
    """What to add to this machine's LSL clock to get Unix time. Of three readings, the least interrupted counts."""
    readings = [(pylsl.local_clock(), time.time(), pylsl.local_clock()) for _ in range(3)]
    before, unix, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return float(unix - (before + after) / 2)


def choose_configuration(environment: Mapping[str, str], loopback: bool) -> Path | None:
    """The file that liblsl should read, or None where it is to find the user's own."""
    if not (given := environment.get(_VARIABLE)):
        if loopback:
            return LOOPBACK
        places = ("lsl_api.cfg", f"{home_folder(environment) or '~'}/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
        return None if any(os.access(place, os.R_OK) for place in places) else NETWORK
    if not os.access(given, os.R_OK):
        # liblsl would fall back to multicast without a word.
        raise ConfigError(f"{_VARIABLE} names {given}, which cannot be read. Correct it, or unset it.")
    if loopback and Path(given) == NETWORK:
        raise ConfigError("LSL is already using the network. Restart streamd to keep it on loopback.")
    if loopback and Path(given) != LOOPBACK:
        log.warning("%s is set, so %s decides where LSL looks, and not the loopback setting", _VARIABLE, given)
    return Path(given)
