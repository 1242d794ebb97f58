"""What release 1 has scored is right, and its audit's flags and keys are today's too."""

import json
import subprocess

import pytest

from tests.consumers.stage.conftest import one_rig  # noqa: F401
from tests.consumers.stage.rig import stream
from tests.releases import release_environment
from tests.support import COMMAND, run_cli

pytestmark = pytest.mark.long

MAPS = stream(900)
SETTINGS = ["--window", "300s", "--seed", "3"]


def release_1(folder, *arguments):
    command, environment = [*COMMAND, *map(str, arguments)], release_environment()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def keys(value, path=""):
    """The path of every key, with one path for all the items of a list."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, own in items for key in {f"{path}.{name}", *keys(own, f"{path}.{name}")}}


def test_a_file(tmp_path):
    (tmp_path / "edges.jsonl").write_text("".join(json.dumps(each) + "\n" for each in MAPS))
    release_1(tmp_path, "run", "edges.jsonl", *SETTINGS, "-o", "scored.csv")
    call = ["audit", tmp_path / "scored.csv", *SETTINGS, "--sample", 500, "--min-auc", 0, "--json"]
    then, now = json.loads(release_1(tmp_path, *call)), json.loads(run_cli(*call).stdout)
    assert (now["check"]["matching"], now["settings"]["model"]) == (len(MAPS), 1)
    assert keys(then) - keys(now) == set()


def test_a_topic_whole_and_with_its_start_deleted(one_rig):  # noqa: F811
    rig = one_rig
    score = ["score", "-b", rig.servers, "--name", rig.name, "--state-dir", rig.state_dir]
    score += ["--input", rig.input, "--output", rig.output, *SETTINGS, "--until-end"]
    rig.feed(MAPS[:400])
    release_1(rig.folder, *score, "--checkpoint-every", 1)
    rig.feed(MAPS[400:])
    release_1(rig.folder, *score)
    for deleted, verified in (0, 900), (100, 500):
        with rig.admin() as admin:
            admin.trim(rig.output, {0: deleted})
        now = json.loads(
            run_cli("audit", "-b", rig.servers, "--topic", rig.output, "--json").stdout
        )
        assert (now["check"]["matching"], now["settings"]["model"]) == (verified, 1)
