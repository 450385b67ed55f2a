import platform
import sys

import pytest

from streamd.errors import ConfigError, MissingDependencyError
from streamd.transport import lsl


def test_the_users_own_configuration_is_never_overridden(tmp_path):
    own = tmp_path / "lsl_api" / "lsl_api.cfg"
    own.parent.mkdir()
    own.touch()
    assert lsl.choose_configuration({"LSLAPICFG": str(own)}, loopback=True) == own
    home = str(tmp_path)
    for environment in ({"HOME": home}, {"USERPROFILE": home}, {"HOMEDRIVE": home[:2], "HOMEPATH": home[2:]}):
        assert lsl.choose_configuration(environment, loopback=False) is None


def test_loopback_is_chosen_where_asked_for():
    assert lsl.choose_configuration({}, loopback=True) == lsl.LOOPBACK


@pytest.mark.parametrize("named", ["absent.cfg", str(lsl.NETWORK)])
def test_loopback_never_becomes_multicast_unnoticed(named):
    with pytest.raises(ConfigError):
        lsl.choose_configuration({"LSLAPICFG": named}, loopback=True)


@pytest.mark.parametrize(
    ("machine", "libc", "cause"),
    [
        ("aarch64", ("glibc", "2.36"), "Linux on aarch64"),
        ("x86_64", ("glibc", "2.31"), "2.35 or later, and this system has glibc 2.31"),
        ("x86_64", ("", ""), "another C library"),
        ("x86_64", ("glibc", "2.36"), "import of pylsl halted"),
    ],
)
def test_a_missing_library_is_explained(monkeypatch, machine, libc, cause):
    monkeypatch.delenv("PYLSL_LIB", raising=False)
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "libc_ver", lambda: libc)
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(MissingDependencyError, match=f"{cause}.*PYLSL_LIB"):
        lsl.load(loopback=True)
