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


@pytest.mark.parametrize("value", ["tcp://10.96.0.7:8080", "udp://[fd00:10:96::a]:53"])
def test_a_kubernetes_service_named_motifstream_does_not_set_the_port(value):
    assert "name a FILE" in run_cli("serve", env={"MOTIFSTREAM_PORT": value}, expect=2).stderr


@pytest.mark.parametrize("value", ["80o0", "10.96.0.7:8080", "tcp://0.0.0.0:8080"])
def test_a_mistyped_port_is_still_an_error(value):
    assert (
        "Invalid value for '--port'"
        in run_cli("serve", env={"MOTIFSTREAM_PORT": value}, expect=2).stderr
    )


def test_no_variable_has_another_of_the_names_that_kubernetes_sets():
    variables = {each.envvar or "" for command in COMMANDS.values() for each in command.params}
    assert [each for each in variables if re.search(r"_SERVICE_(HOST|PORT)|_PORT_", each)] == []


def test_only_a_repeated_option_that_takes_one_value_is_warned_of(tmp_path):
    first, second = tmp_path / "first.jsonl", tmp_path / "second.jsonl"
    flags = ["-o", first, f"--output={second}", "--strict", "--strict"]
    flags += ["--with", "orbits", "--with", "orbits"]
    done = run_cli("run", tmp_path / "absent.csv", *flags, expect=2)
    warnings = [line for line in done.stderr.splitlines() if "warning" in line]
    assert warnings == ["warning: --output is given 2 times, and only the last is read"]
