"""The comparison with the releases, which `read` makes for every test, notices what it should."""

import json

import pytest

from motifstream.files.readers.formats import detect
from motifstream.stream.errors import InputError
from tests.files.calling import Answer, call
from tests.files.release_comparison import Comparison
from tests.releases import RELEASE_1, RELEASE_2
from tests.support import lacking

JSON_LINES = '{"source": "ann", "target": "bob"}\n'  # release 2 crashes on it
GRAPHML = '<graphml><graph><edge source="ann" target="bob"/></graph></graphml>'  # new in release 2


@pytest.fixture(autouse=True)
def needs_history(releases):
    if not releases:
        lacking("this checkout does not have the releases' commits")


@pytest.fixture
def inspecting(tmp_path):
    def inspecting(text):
        (tmp_path / "data").write_text(text)
        return ["inspect", str(tmp_path / "data"), "--json"]

    return inspecting


def with_ends_swapped(answer):
    facts = json.loads(answer.output)
    for row in facts["first_rows"]:
        row["src"], row["dst"] = row["dst"], row["src"]
    return Answer(output=json.dumps(facts))


def test_each_release_runs_its_own_code(releases, inspecting):
    assert releases[RELEASE_1].call(inspecting(JSON_LINES)).output
    assert releases[RELEASE_2].call(inspecting(JSON_LINES)).crash.startswith("TypeError")
    assert "GraphML" in releases[RELEASE_1].call(inspecting(GRAPHML)).refusal
    assert releases[RELEASE_2].call(inspecting(GRAPHML)).output


@pytest.mark.parametrize("allows_misreading", [False, True])
@pytest.mark.parametrize("text", ["ann bob\n", JSON_LINES, GRAPHML], ids=["both", "1", "2"])
def test_a_changed_reading_fails_even_under_the_marker(
    releases, inspecting, text, allows_misreading
):
    comparison, arguments = Comparison(releases, allows_misreading), inspecting(text)
    comparison.check(arguments, call(arguments))
    for changed in (with_ends_swapped(call(arguments)), Answer(refusal="no")):
        with pytest.raises(AssertionError, match=r"release \d (differs|cannot confirm)"):
            comparison.check(arguments, changed)


def test_read_makes_the_comparison(read, monkeypatch):
    def refuse(*arguments):
        raise InputError("no")

    monkeypatch.setattr(detect, "read_table", refuse)
    with pytest.raises(AssertionError, match="release 2 differs"):
        read("ann bob\n")
