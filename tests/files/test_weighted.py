"""`--weight` on files."""

import json

import pytest

from motifstream import Graph, InputError, read_edges
from motifstream.files.readers import ReadOptions
from motifstream.files.weighted import open_events
from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.settings import Settings
from tests.support import run_cli

BARE = "1,2,4,1700000003\n2,3,-1.5,1700000001\n1,3,NA,1700000002\n3,4,2,1700000004\n"
HEADED = f"from,to,Rating,time\n{BARE}"
LINES = "".join(
    json.dumps({"src": src, "dst": dst, "ts": int(ts), "order": {"total": weight}}) + "\n"
    for src, dst, weight, ts in (line.split(",") for line in BARE.replace("NA", "").split())
)


def events(tmp_path, text, weight, **options):
    (tmp_path / "data").write_text(text)
    data_set = open_events(tmp_path / "data", ReadOptions(**options), Settings(weight=weight))
    return [event for batch in data_set.batches() for event in batch]


@pytest.mark.parametrize(
    ("text", "weight", "options"),
    [
        (HEADED, "Rating", {}),
        (HEADED, "rating", {"attrs": False}),
        (HEADED, "3", {"order": "time"}),
        (BARE, "3", {}),
        (BARE.replace(",", " "), "3", {"time": 4}),
        (BARE, "3", {"columns": "src,dst,r,time"}),
        (BARE, "r", {"columns": "src,dst,r,time"}),
        (f"% asym weighted\n{BARE.replace(',', ' ')}", "3", {}),
        (LINES, "order.total", {}),
    ],
)
def test_the_attrs_carry_the_weight(tmp_path, text, weight, options):
    found = events(tmp_path, text, weight, **options)
    assert [event.src for event in found] == ["2", "1", "1", "3"]
    assert str([read_weight(event.attrs, weight) for event in found]) == "[-1.5, nan, 4.0, 2.0]"
    scores = Graph(weight=weight).ingest(read_edges(tmp_path / "data", **options))
    assert scores["src_received_weight"][3] == -1.5


@pytest.mark.parametrize("order", ["time", "file"])
@pytest.mark.parametrize(
    ("text", "weight", "complaint"),
    [
        (HEADED, "ratng", "'ratng' is not a column.*'from', 'to', 'Rating', 'time'"),
        (HEADED, "to", "'to', a column of nodes"),
        (BARE, "rating", "there are 4, numbered from 1, and no header"),
        (BARE, "9", "--weight '9' is not a column; there are 4"),
        (BARE, "0", "numbered from 1"),
        ("1 2\n2 3\n", "2", "a column of nodes"),
        (LINES, "total", "'total' is not a field.*have 'order.total'"),
    ],
)
def test_a_column_that_is_not_there_is_refused(tmp_path, text, weight, complaint, order):
    with pytest.raises(InputError, match=complaint):
        events(tmp_path, text, weight, order=order)
    with pytest.raises(InputError, match=complaint):
        Graph(weight=weight).ingest(read_edges(tmp_path / "data", order=order))


def test_the_weight_given_to_read_edges_serves_a_graph_with_another_name_for_it(tmp_path):
    (tmp_path / "data").write_text(BARE)
    scores = Graph(weight="stars").ingest(read_edges(tmp_path / "data", weight=3))
    assert scores["src_received_weight"][3] == -1.5


@pytest.mark.slow
def test_the_commands_take_a_position_from_a_pipe(tmp_path):
    last = json.loads(run_cli("run", "-", "--weight", "3", input=BARE).stdout.splitlines()[-1])
    assert (last["attrs"], last["src_received_weight"], last["ts"]) == ({"3": 2}, -1.5, 1700000004)
    shown = json.loads(run_cli("inspect", "-", "--weight", "3", "--json", input=HEADED).stdout)
    assert (shown["weight"], shown["first_rows"][0]["attrs"]) == ("column 3 'Rating'", {"3": -1.5})
    (tmp_path / "pairs").write_text("1 2\n")
    scored = run_cli("score-pairs", "-", tmp_path / "pairs", "--weight", "3", input=BARE)
    assert json.loads(scored.stdout)["pair_weight"] == 4
