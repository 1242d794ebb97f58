"""The weight as a role of the reader, in each format."""

import io
import json

import networkx
import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from motifstream import InputError
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.codec.decoding.weights import read_weight, read_weights
from motifstream.stream.codec.encoding import encode_input
from motifstream.stream.settings import Settings

CELLS = ["2.5", "NA", "heavy", "n/a", "", "-4", "1e31", "+3"]
ROWS = [(str(at), str(at + 1), cell) for at, cell in enumerate(CELLS, 1)]
RECORDS = [{"src": src, "dst": dst, "W": cell, "note": "x"} for src, dst, cell in ROWS]
MATRIX = [[0, 2.5, 0], [0, 0, 4], [7, 0, 0]]


@pytest.fixture
def read(read):
    def read_weighted(data, weight, **options):
        got = read(data, weight=weight, **options)
        return got.data_set, got.events

    return read_weighted


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook(file):
    book = openpyxl.Workbook()
    for row in [RECORDS[0].keys(), *(record.values() for record in RECORDS)]:
        book.active.append(list(row))
    book.save(file)


def graph():
    return networkx.DiGraph((src, dst, {"W": cell, "note": "x"}) for src, dst, cell in ROWS)


FORMATS = {
    "csv": lambda: "src,dst,W,note\n" + "".join(",".join(row) + ",x\n" for row in ROWS),
    "json": lambda: json.dumps(RECORDS, indent=1),
    "json lines": lambda: "\n".join(map(json.dumps, RECORDS)),
    "xlsx": lambda: saved(workbook),
    "parquet": lambda: saved(
        lambda file: pyarrow.parquet.write_table(pyarrow.Table.from_pylist(RECORDS), file)
    ),
    "networkx": lambda: "\n".join(networkx.generate_edgelist(graph())),
    "graphml": lambda: "\n".join(networkx.generate_graphml(graph())),
    "gml": lambda: "\n".join(networkx.generate_gml(graph())),
}


@pytest.mark.parametrize("format", FORMATS)
def test_missing_weights_are_kept_and_bad_ones_reported(read, format):
    data, place = FORMATS[format](), 4 if format in ("csv", "xlsx") else 3
    data_set, events = read(data, "w", attrs=False)
    assert [(event.src, event.attrs) for event in events] == [
        ("1", {"w": 2.5}),
        ("2", None),
        ("4", None),
        ("5", None),
        ("6", {"w": -4}),
        ("8", {"w": 3}),
    ]
    assert data_set.skipped == 2
    with pytest.raises(InputError, match=f" {place}: 'heavy' is not a weight"):
        read(data, "W", strict=True)
    assert read(data, "W")[1][0].attrs == {"W": 2.5, "note": "x"}
    with pytest.raises(InputError, match=r"--weight 'price' is not a .*'W', 'note'"):
        read(data, "price")


@pytest.mark.parametrize(
    ("data", "weights"),
    [
        (",a,b,c\na,0,2.5,0\nb,0,0,4\nc,7,0,0\n", [2.5, 4, 7]),
        (saved(lambda file: np.save(file, MATRIX)), [2.5, 4, 7]),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 2.5\n2 3 4\n", [2.5, 4]),
        ("3 2 1\n2 5\n1 5 3 7\n2 7\n", [5, 5, 7, 7]),
        ("*Vertices 3\n*Arcs\n1 2 2.5 c Red\n2 3 c Red\n3 1 x\n3 2\n", [2.5, None, None]),
        ("*Vertices 2\n*Matrix\n0 2.5\n4 0\n", [2.5, 4]),
        ("a;b;1,5\nb;c;1.234,5\n", [1.5, 1234.5]),
        ("1,2,5\n2,3,1,250\n3,1,7\n", [5, 7]),
        ("src,dst,w,op\na,b,1,add\na,b,void,remove\n", [1, None]),
    ],
    ids=range(9),
)
def test_the_weight_comes_third(read, data, weights):
    _, events = read(data, 3, attrs=False)
    assert [(event.attrs or {}).get("3") for event in events] == weights


def test_graphml_defaults_are_weights(read):
    document = """<graphml><key id="w" for="edge" attr.name="w" attr.type="double">
        <default>1.5</default></key><graph><edge source="a" target="b"/>
        <edge source="b" target="c"><data key="w">4</data></edge></graph></graphml>"""
    assert [event.attrs for event in read(document, "w")[1]] == [{"w": 1.5}, {"w": 4}]


@pytest.mark.parametrize(
    ("fields", "attrs"),
    [
        ({"attrs": {"amount": 5}}, {"attrs": {"amount": 5}}),
        ({"amount": 5}, {"attrs.amount": 5}),
    ],
)
def test_a_weight_named_as_in_a_scored_event(read, fields, attrs):
    _, events = read(json.dumps({"src": "a", "dst": "b", **fields}), "attrs.amount")
    assert [event.attrs for event in events] == [attrs]


def test_a_weight_inside_attrs_is_not_its_namesake_outside(read):
    record = {"src": "a", "dst": "b", "amount": 1, "attrs": {"amount": 5}}
    # Release 2 took the 1.
    _, events = read(json.dumps(record), "attrs.amount", attrs=False, compare_releases=False)
    assert [(*event[:2], event.attrs) for event in events] == [("a", "b", {"attrs.amount": 5})]


def test_an_update_of_only_the_weight_is_an_event_as_on_a_topic(read):
    old, new = ({"src": "a", "dst": "b", "amount": amount} for amount in (1, 2))
    changes = [{"op": "c", "before": None, "after": old}, {"op": "u", "before": old, "after": new}]
    _, events = read("\n".join(map(json.dumps, changes)), "after.amount")
    assert [read_weight(event.attrs, "after.amount") for event in events] == [1, 2]


@pytest.mark.parametrize(
    ("data", "weight", "options", "complaint"),
    [
        ("a pp b\nb pp c\n", "3", {}, "SIF with no weights"),
        (",a,b,c\na,0,2,0\nb,0,0,4\nc,7,0,0\n", "w", {}, "has only 'weight'"),
        ("% asym weighted\n1 2 5\n2 3 6\n", "2", {}, "a column of nodes"),
        ("1 2 5\n2 3 6\n", "3", {"time": 3}, "and so does"),
        ('{"src": 1, "dst": 2}', "dst", {}, "another role"),
    ],
)
def test_refusals(read, data, weight, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(data, weight, **options)


def test_the_weight_is_neither_a_node_nor_the_time(read):
    rows = [(at % 7, at % 5, 1_700_000_000 + at * 37 % 50, 1_600_000_000 + at) for at in range(40)]
    data_set, events = read("".join("{} {} {} {}\n".format(*row) for row in rows), 3)
    assert (events[1].ts, events[1].attrs) == (1_600_000_001, {"3": 1_700_000_037})
    assert not data_set.warnings
    data_set, events = read("1 9 2\n2 8 3\n3 9 1\n", 2)
    assert (events[0].src, events[0].dst, events[0].attrs) == ("1", "2", {"2": 9})


@pytest.mark.parametrize(
    ("data", "weight", "warning"),
    [
        ("1 2 9\n2 3 8\n3 1 9\n", 2, "looks like a column of nodes"),
        ("1 2 5 1700000000\n2 3 6 1700000001\n", 4, "looks like times"),
        ("src,dst,w\na,b,NA\nb,c,\n", "w", "every weight is missing"),
    ],
)
def test_a_likely_mistake_gets_a_warning(read, data, weight, warning):
    assert warning in " ".join(read(data, weight)[0].warnings)


@pytest.mark.parametrize("format", ["json", "msgpack"])
def test_replayed_records_carry_a_weight_that_has_only_a_number(read, format):
    data_set, _ = read("1 2 2.5\n2 3 NA\n3 1 4\n", 3)
    records = encode_input(next(data_set.batches()), format)
    decoded = Decoder(settings=Settings(weight="3")).decode(records, [-1] * 3, range(3), 0)
    assert str(read_weights(decoded.batch, "3", 0).tolist()) == "[2.5, nan, 4.0]"
