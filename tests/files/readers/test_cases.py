"""The folder of awkward files beside the data folder, against its expected.tsv."""

import csv
import re

import pytest

from motifstream import InputError
from motifstream.files.readers.statistics import compute_statistics
from tests.support import DATA

CASES = DATA.parent / "cases"


def cases():
    if not (CASES / "expected.tsv").exists():
        return []
    lines = (CASES / "expected.tsv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


def misread_cases():
    lacked_only_a_warning = ("ratings-noheader.data", "recbole.inter", "label-case.csv")
    read = [case for case in cases() if case["release 1"].startswith("exit 0")]
    return [case for case in read if case["file"] not in lacked_only_a_warning]


@pytest.mark.parametrize("case", cases(), ids=lambda case: case["file"])
@pytest.mark.misread_by_release_1("as the table says", case=misread_cases())
def test_the_right_result(read, case):
    words, right = case["flags"].split(), case["right result"]
    flags = {flag[2:].replace("-", "_"): words[2 * at + 1] for at, flag in enumerate(words[::2])}
    if refusal := re.search(
        r'^refuse, naming the "(.*?)"|refuse, naming (spaces in labels)', right
    ):
        with pytest.raises(InputError, match=refusal[1] or refusal[2]):
            read(CASES / case["file"])
        return
    data_set = read(CASES / case["file"], **flags).data_set
    found = compute_statistics(data_set, bipartite=False)
    assert f"events {found.events}, nodes {found.nodes}, edges {found.edges}" in right
    time = re.search(r"time '?([\w+]+)", right)[1]
    assert data_set.has_times == (time != "none")
    assert time == "none" or all(part in data_set.reading.time for part in time.split("+"))
    assert "--bipartite" not in right or "--bipartite" in data_set.warnings[0]
    assert "with a warning" not in right or data_set.warnings
