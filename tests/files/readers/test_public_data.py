"""Every public data set in the data folder, against the counts in its SOURCES.tsv."""

import csv

import pytest

from motifstream.files.readers import open_data_set
from motifstream.files.readers.statistics import compute_statistics
from tests.support import DATA, data_file


def sources():
    if not (DATA / "SOURCES.tsv").exists():
        return [{"file": "SOURCES.tsv"}]  # one test, which skips and says why
    lines = (DATA / "SOURCES.tsv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize("source", sources(), ids=lambda source: source["file"])
def test_counts(source):
    name = source["file"]
    data_set = open_data_set(data_file(name))
    statistics = compute_statistics(data_set, bipartite=False)
    counts = [statistics.nodes, statistics.edges, statistics.events, statistics.self_loops]
    assert counts == [int(source[key]) for key in ("nodes", "edges", "rows", "self_loops")]
    assert data_set.has_times == (name.startswith("streams/") or "1585" in name)
    assert not data_set.skipped
