"""`make quick` leaves out what is slow or needs other programs, and still covers every package."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import SLOW_FILES
from tests.support import ROOT

NEEDS_BROKERS = {Path("tests/consumers/stage/cluster")}


@pytest.mark.slow
def test_it_covers_every_folder_of_tests_that_needs_no_broker():
    (markers,) = re.findall(r"-m '(not [^']*)'", (ROOT / "Makefile").read_text())
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-m", markers, "tests"]
    listed = subprocess.check_output(command, cwd=ROOT, text=True)
    chosen = {Path(name) for name in re.findall(r"^(\S+\.py)::", listed, re.MULTILINE)}
    every = {path.relative_to(ROOT) for path in ROOT.glob("tests/**/test_*.py")}
    assert {path.parent for path in every} - {path.parent for path in chosen} <= NEEDS_BROKERS
    assert {path.name for path in every} - {path.name for path in chosen} >= SLOW_FILES
    assert Path("tests/consumers/audit/test_report.py") in every - chosen
