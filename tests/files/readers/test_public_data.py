"""Every public data set in the data folder, against the counts in its SOURCES.tsv."""

import csv
import json

import pytest

from tests.files.calling import call
from tests.support import DATA, data_file


def sources():
    if not (DATA / "SOURCES.tsv").exists():
        return [{"file": "SOURCES.tsv"}]  # one test, which skips and says why
    lines = (DATA / "SOURCES.tsv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize("source", sources(), ids=lambda source: source["file"])
def test_counts(source):
    name = source["file"]
    facts = json.loads(call(["inspect", str(data_file(name)), "--json"]).output)
    counts = [facts[key] for key in ("nodes", "edges", "events", "self_loops")]
    assert counts == [int(source[key]) for key in ("nodes", "edges", "rows", "self_loops")]
    assert (facts["first_time"] is not None) == (name.startswith("streams/") or "1585" in name)
    assert not facts["skipped"]


@pytest.mark.long
@pytest.mark.parametrize("source", sources(), ids=lambda source: source["file"])
def test_the_releases_read_the_same(source, comparison):
    arguments = ["inspect", str(data_file(source["file"])), "--json"]
    comparison.check(arguments, call(arguments))
