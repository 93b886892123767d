"""The cache of compiled loops: never stale, and never in the way."""

import errno
import runpy
import sys
import types
from pathlib import Path

import numba
import pytest
from numba.core import caching

import spheretrans as st
from spheretrans._util import compiled

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

LOOP = """
from spheretrans._util.compiled import compiled
from spheretrans._middle import (
    FACTOR,
)

@compiled()
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Loads a loop as a new process would. Its constant comes from two modules away."""
    package = tmp_path / "spheretrans"
    package.mkdir()
    (package / "_loop.py").write_text(LOOP)
    (package / "_middle.py").write_text("from spheretrans._far import FACTOR\n")
    monkeypatch.setattr(compiled, "_ABOVE_PACKAGE", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        for memo in compiled._sources_digest, compiled._scan, compiled._files_of:
            memo.cache_clear()

    def load(factor):
        forget()
        (package / "_far.py").write_text(f"FACTOR = {factor}\n")
        middle = types.SimpleNamespace(FACTOR=factor)
        monkeypatch.setitem(sys.modules, "spheretrans._middle", middle)
        module = types.ModuleType("spheretrans._loop")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        vars(module).update(runpy.run_path(package / "_loop.py", run_name=module.__name__))
        return module.scaled

    yield load
    forget()


def is_from_cache(loop, factor):
    assert loop(10.0) == 10 * factor
    return bool(loop.stats.cache_hits)


def test_a_change_in_another_file_is_seen(start, tmp_path):
    assert not is_from_cache(start(2), 2)
    (tmp_path / "spheretrans/_unrelated.py").write_text("FACTOR = 5\n")
    assert is_from_cache(start(2), 2)
    assert not is_from_cache(start(3), 3)
    assert is_from_cache(start(3), 3)


def flip_a_bit_of_the_code(data):
    place = data.find(b"ELF") + 100
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-9]),
        ("nbc", lambda data: b"rubbish"),
        ("nbc", flip_a_bit_of_the_code),
    ],
)
def test_a_damaged_cache_is_rebuilt(start, tmp_path, suffix, damage):
    start(2)(1.0)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not is_from_cache(start(2), 2)
    assert is_from_cache(start(2), 2)


def test_a_disk_that_fills_after_the_index_leaves_no_stale_code(start, monkeypatch):
    def no_room(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    start(2)(1.0)
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", no_room)
    assert not is_from_cache(start(3), 3)
    assert not is_from_cache(start(3), 3)


def test_the_loops_of_the_package_depend_on_no_upper_layer():
    package = Path(st.__file__).parent
    reached = {str(path) for path in package.rglob("*.py") if b"@compiled" in path.read_bytes()}
    while more := {each for path in reached for each in compiled._scan(path)[1]} - reached:
        reached |= more
    layers = {Path(path).relative_to(package).parts[0] for path in reached}
    assert str(package / "_util/lanes.py") in reached
    assert not layers & {"cli", "io", "runs", "config", "plotting", "sweep"}
