"""The GitHub workflow calls things that exist, and its variables have the intended effect."""

import os
import shlex
import subprocess

import pytest
import yaml

from tests.support import ROOT

WORKFLOW = yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text())
JOBS = WORKFLOW["jobs"]


def planned_commands(job, folder):
    """Run a job's script with `make --dry-run`, and with no way to install system packages."""
    (command,) = (step["run"] for step in JOBS[job]["steps"] if "run" in step)
    for name in ("apt-get", "sudo"):
        (folder / name).write_text("#!/bin/sh\n")
        (folder / name).chmod(0o755)
    variables = {"PATH": f"{folder}:{os.environ['PATH']}", "MAKEFLAGS": "n", "VENV": folder / "env"}
    return subprocess.check_output(shlex.split(command), cwd=ROOT, env=variables, text=True)


@pytest.mark.parametrize(
    ("job", "is_long", "is_pinned"),
    [("test", False, True), ("long-tests", True, True), ("newest-dependencies", False, False)],
)
def test_each_job_runs_the_tests_that_its_name_says(job, is_long, is_pinned, tmp_path):
    planned = planned_commands(job, tmp_path)
    (tests,) = (line for line in planned.splitlines() if "-m pytest" in line)
    assert tests.endswith("-m long") == is_long
    assert "pip install" in planned
    assert ("--constraint" in planned) == is_pinned


def test_only_the_default_tests_run_on_every_change():
    triggers = WORKFLOW[True]  # YAML reads the key `on` as a boolean
    assert {"push", "pull_request", "schedule"} <= triggers.keys()
    scheduled = {name for name, job in JOBS.items() if "== 'schedule'" in job.get("if", "")}
    assert JOBS.keys() - scheduled == {"test"}
    assert "if" not in JOBS["test"]


@pytest.mark.parametrize("job", JOBS)
def test_every_job_fetches_the_history_that_holds_release_1(job):
    checkout = JOBS[job]["steps"][0]
    assert checkout["uses"].startswith("actions/checkout@")
    assert checkout["with"]["fetch-depth"] == 0
