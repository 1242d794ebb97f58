"""The folder of awkward files beside the data folder, against its expected.tsv."""

import csv
import re

import pytest

from motifstream import InputError
from motifstream.files.readers import ReadOptions, open_data_set
from motifstream.files.readers.statistics import compute_statistics
from tests.support import DATA

CASES = DATA.parent / "cases"


def cases():
    if not (CASES / "expected.tsv").exists():
        return []
    lines = (CASES / "expected.tsv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize("case", cases(), ids=lambda case: case["file"])
def test_the_right_result(case):
    words, right = case["flags"].split(), case["right result"]
    flags = {flag[2:].replace("-", "_"): words[2 * at + 1] for at, flag in enumerate(words[::2])}
    if refusal := re.search(
        r'^refuse, naming the "(.*?)"|refuse, naming (spaces in labels)', right
    ):
        with pytest.raises(InputError, match=refusal[1] or refusal[2]):
            open_data_set(CASES / case["file"])
        return
    data_set = open_data_set(CASES / case["file"], ReadOptions(**flags))
    found = compute_statistics(data_set, bipartite=False)
    assert f"events {found.events}, nodes {found.nodes}, edges {found.edges}" in right
    time = re.search(r"time '?([\w+]+)", right)[1]
    assert data_set.has_times == (time != "none")
    assert time == "none" or all(part in data_set.reading.time for part in time.split("+"))
    assert "--bipartite" not in right or "--bipartite" in data_set.warnings[0]
    assert "with a warning" not in right or data_set.warnings
