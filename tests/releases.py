"""Earlier releases, installed from git into the test environment, to run beside today's code."""

import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.support import ROOT, cli_environment, lacking

RELEASE_1 = "0e92a86"
RELEASE_2 = "db598a0"


def has_commit(commit):
    probe = ["git", "cat-file", "-e", f"{commit}^{{commit}}"]
    return subprocess.run(probe, cwd=ROOT, capture_output=True).returncode == 0


def release_environment(commit=RELEASE_1):
    """Variables under which `motifstream` is that release, outside the checkout's folder."""
    site = Path(sys.prefix, "releases", commit)
    if not site.is_dir():
        if not has_commit(commit):
            lacking(f"this checkout does not have the commit {commit}")
        site.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=site.parent) as folder:
            pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
            source, target = f"git+{ROOT.as_uri()}@{commit}", Path(folder, "site")
            subprocess.run([*pip, "--target", target, source], check=True, capture_output=True)
            with suppress(OSError):  # another test process was first
                target.rename(site)
    return cli_environment(PYTHONPATH=str(site))
