"""Every public data set in the data folder, against the counts in its SOURCES.tsv."""

import csv

import pytest

from motifstream import InputError
from motifstream.files.readers import ReadOptions, open_data_set
from motifstream.files.readers.statistics import compute_statistics
from tests.support import DATA, data_file

FLAGS = {
    "formats/medias-quebec-liens.csv": ReadOptions(src=1, dst=3),
    "formats/turkish-flights-rels.csv": ReadOptions(src=2, dst=5),
}


def sources():
    if not (DATA / "SOURCES.tsv").exists():
        return [{"file": "SOURCES.tsv"}]  # one test, which skips and says why
    lines = (DATA / "SOURCES.tsv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize("source", sources(), ids=lambda source: source["file"])
def test_counts(source):
    name = source["file"]
    data_set = open_data_set(data_file(name), FLAGS.get(name))
    statistics = compute_statistics(data_set, bipartite=False)
    counts = [statistics.nodes, statistics.edges, statistics.events, statistics.self_loops]
    assert counts == [int(source[key]) for key in ("nodes", "edges", "rows", "self_loops")]
    assert data_set.has_times == (name.startswith("streams/") or "1585" in name)
    assert not data_set.skipped


@pytest.mark.parametrize("name", FLAGS)
def test_the_ambiguous_ones_name_the_flags_that_settle_them(name):
    flags = f"--src {FLAGS[name].src} --dst {FLAGS[name].dst}"
    with pytest.raises(InputError, match=f"ambiguous columns.*{flags}"):
        open_data_set(data_file(name))
