"""`audit` in Python."""

import json
import random

import pytest

from motifstream import InputError, read_edges
from motifstream.auditing import audit
from tests.consumers.audit.streams import social
from tests.support import run_cli

OPTIONS = {"sample": 200, "all_nodes_sample": 100, "window": "2d", "weight": "n", "directed": True}
ROWS = [
    {"src": u, "dst": v, "ts": 1_700_000_000 + 600 * row, "n": row % 7}
    for row, (u, v, *_) in enumerate(social(400, nodes=40))
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("edges") / "edges.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in ROWS))
    return path


@pytest.mark.slow
def test_it_gives_the_commands_json_summary_and_report(path, tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    printed = run_cli("audit", path, *flags[:-1], "--directed", "--json").stdout
    result = audit(path, **OPTIONS)
    assert (result.passed, result.to_dict()) == (True, json.loads(printed))
    assert repr(result).startswith("The scores are right")
    result.html(tmp_path / "report.html")
    assert "Audit of edges.jsonl" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_every_kind_of_input_gives_the_same_result(path):
    import pyarrow

    shuffled = pyarrow.Table.from_pylist(random.Random(0).sample(ROWS, len(ROWS)))
    frame, names = shuffled.rename_columns(["a", "b", "when", "n"]), {"src": "a", "dst": "b"}
    scorers = {"mine": lambda pairs: pairs["dst_received_count"] + pairs["dst"] % 2}
    results = [
        audit(frame, scorers, **names, time="when", **OPTIONS),
        *(audit(each, scorers=scorers, **OPTIONS) for each in (path, read_edges(path), iter(ROWS))),
    ]
    texts = {json.dumps(each.to_dict() | {"source": None}) for each in results}
    assert len(texts) == 1
    assert results[0].to_dict()["scorers"]["mine"]["auc"] > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scorers": [len]}, "map names to functions"),
        ({"scorers": {"p": len}}, "rename"),
        ({"scorers": {"mine": 3}}, "must be a function"),
        ({"negatives": 0}, "negatives"),
        ({"min_auc": 90}, "from 0 to 1"),
        ({"src": "a"}, "for a path or a data frame"),
        ({"window": "1d"}, "needs times"),
        ({"weight": "n"}, "not a field"),
        ({"export_pairs": "pairs.xlsx"}, "name it .csv"),
    ],
)
def test_a_wrong_call_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        audit([(1, 2), (2, 3)], **options)
