"""Compiled code on disk."""

import errno
import os
import shutil
import subprocess
import sys
import time

import pytest
from numba.core import caching

from motifstream.stream.jit import compiling, numba_internals
from motifstream.stream.jit.cache import remove_stale
from motifstream.stream.jit.fingerprint import fingerprint
from tests.confinement import read_only
from tests.support import ROOT, cli_environment


def test_the_installed_numba_has_every_part_that_is_wanted():
    assert [part for part in numba_internals._WANTED if not numba_internals.find(*part)] == []


def test_a_later_process_loads_entries_and_links_stored_steps_into_new_ones(kernels):
    assert kernels().both(3) == 16
    later = kernels()
    assert (later.both(3), later.only_first(3)) == (16, 7)
    assert later.both.stats.cache_hits
    assert later.first.stats.cache_hits
    assert not later.double.signatures


def test_signatures_that_are_saved_at_once_keep_their_own_code(kernels, monkeypatch):
    with monkeypatch.context() as patch:  # each reads the index before the other has written it
        patch.setattr(caching.IndexDataCacheFile, "_load_index", lambda self: {})
        kernels().only_first(1)
        kernels().only_first(0.25)
    later = kernels()
    assert (later.only_first(1), later.only_first(0.25)) == (3, 1.5)
    assert not later.only_first.stats.cache_misses


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_replaced(kernels, tmp_path, pattern):
    kernels().only_first(3)
    for path in tmp_path.rglob(pattern):
        path.write_bytes(path.read_bytes()[:40])
    for is_compiled in (True, False):
        later = kernels()
        assert later.only_first(3) == 7
        assert bool(later.only_first.stats.cache_misses) == is_compiled


def test_a_full_disk_costs_only_a_warning(kernels, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", refuse)
    assert kernels().both(3) == 16
    assert caplog.text.count("could not be kept for later runs: No space left") == 1


def test_numba_compiles_and_caches_by_itself_if_a_private_part_has_moved(kernels, monkeypatch):
    monkeypatch.setattr(compiling, "HAS_WANTED_PARTS", False)
    assert kernels().both(3) == 16
    later = kernels()
    assert later.both(3) == 16
    assert later.both.stats.cache_hits
    assert type(later.both._cache) is caching.FunctionCache


def test_only_old_code_from_other_source_is_removed(tmp_path):
    package = "motifstream.stream.jit"
    now, old = fingerprint(f"{package}.hashing"), time.time() - 8 * 86_400
    kept = [f"hashing.mix_{each:x}-20.py311.0a1b.1.nbc" for each in (now, now + 1)]
    kept += ["hashing.cpython-311.pyc", "hashing.mix_1-20.py311.nbi"]
    stale = ["hashing.mix_2-20.py311.nbi", "gone._f_3-7.py312.0a1b.1.nbc.tmp.99"]
    for name in kept + stale:
        (tmp_path / name).touch()
    for name in kept[:-1] + stale:
        os.utime(tmp_path / name, (old, old))
    remove_stale(tmp_path, package)
    assert {path.name for path in tmp_path.iterdir()} == set(kept)


def said_by_a_small_kernel(prefix=(), **variables):
    program = (
        "from motifstream.stream.jit.hashing import index_with_room, new_index\n"
        "index_with_room(new_index(0), 9)"
    )
    command = [*prefix, sys.executable, "-Pc", program]
    environment = cli_environment(**variables)
    return subprocess.run(command, env=environment, capture_output=True, check=True).stderr.decode()


@pytest.mark.slow
def test_the_notice_is_given_once_and_only_when_something_is_compiled(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    (notice,) = said_by_a_small_kernel(**cache).splitlines()
    assert "keeping them for later runs" in notice
    assert said_by_a_small_kernel(**cache) == ""


@pytest.mark.slow
def test_a_read_only_cache_is_used_as_far_as_it_goes(tmp_path):
    image, kept = tmp_path / "image", tmp_path / "kept"
    no_code = shutil.ignore_patterns("*.nb?")
    shutil.copytree(ROOT / "motifstream", image / "motifstream", ignore=no_code)
    inside = {"PYTHONPATH": str(image), "XDG_CACHE_HOME": str(image), "NUMBA_CACHE_DIR": ""}
    said_by_a_small_kernel(**inside)
    for path in list(image.rglob("*._reinsert_*")):  # the entry, but not the steps that it calls
        path.unlink()
    with read_only(image) as prefix:
        (notice,) = said_by_a_small_kernel(prefix, **inside).splitlines()
        assert "every run will until NUMBA_CACHE_DIR" in notice
        inside["NUMBA_CACHE_DIR"] = str(kept)
        assert "keeping them" in said_by_a_small_kernel(prefix, **inside)
    (compiled,) = kept.rglob("*.nbc")
    assert "_reinsert" in compiled.name
    with read_only(tmp_path) as prefix:  # now NUMBA_CACHE_DIR too
        assert said_by_a_small_kernel(prefix, **inside) == ""
