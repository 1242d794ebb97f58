"""Machine code is compiled again after a change to any source that went into it."""

import shutil

import pytest

from motifstream.stream.jit.fingerprint import fingerprint
from tests.support import ROOT

LOOP = "motifstream.stream.kernel.loop"


def after_a_change(file, root):
    only_source = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "motifstream/stream", root / "motifstream/stream", ignore=only_source)
    with (root / "motifstream/stream" / file).open("a") as source:
        source.write("# changed\n")
    return fingerprint(LOOP, root)


@pytest.mark.parametrize(
    "file",
    [
        "kernel/scoring.py",
        "predictor/calibration.py",
        "motifs/walking.py",
        "graph/hubs.py",
        "jit/hashing.py",
        "events.py",
        "scores.py",
    ],
)
def test_a_change_in_any_folder_that_the_loop_imports_from_is_noticed(file, tmp_path):
    assert after_a_change(file, tmp_path) != fingerprint(LOOP)


def test_a_change_elsewhere_costs_no_compiling(tmp_path):
    assert after_a_change("reference.py", tmp_path) == fingerprint(LOOP)
