"""What holds for every command."""

import json
import re

import pytest

from motifstream.cli.main import build_cli
from tests.support import run_cli

COMMANDS = build_cli().commands
SLOW_TO_IMPORT = {"numba", "llvmlite", "numpy", "kafka", "confluent_kafka", "pyarrow", "jinja2"}


@pytest.mark.parametrize("arguments", [["--help"], ["score", "--help"]], ids=" ".join)
def test_help_imports_nothing_slow(arguments):
    """Either call loads the module of every command."""
    done = run_cli(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "typer" in imported
    assert not imported & SLOW_TO_IMPORT


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_has_help_and_a_variable_of_its_own(name):
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert [each.opts for each in options if not each.help] == []
    variables = [each.envvar for each in options]
    assert all(re.fullmatch("MOTIFSTREAM_[A-Z_]+", each) for each in variables)
    assert len(set(variables)) == len(variables)


def test_a_variable_sets_an_option_and_a_flag_overrides_it(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("one,two,three\na,b,c\n")
    variables = {"MOTIFSTREAM_SRC": "three", "MOTIFSTREAM_DST": "two"}
    event = json.loads(run_cli("run", path, "--dst", "one", env=variables).stdout)
    assert (event["src"], event["dst"]) == ("c", "a")


def test_a_terminal_that_lacks_a_letter_gets_its_escape():
    arguments = "rank", "-", "a", "--by", "triangle"
    done = run_cli(*arguments, input="a b\nb Zoë\n", env={"PYTHONIOENCODING": "ascii"})
    assert r"Zo\xeb" in done.stdout
