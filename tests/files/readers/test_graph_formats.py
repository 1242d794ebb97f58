"""Graph formats, written by the libraries that people write them with."""

import gzip
import io
import json
import sys
import tarfile
from datetime import UTC, datetime

import networkx as nx
import numpy as np
import pyarrow as arrow
import pytest
from pyarrow import parquet
from scipy import sparse

from motifstream import InputError
from tests.files.readers.test_access import tarred, zipped

T = 1_600_000_000
GRAPH = nx.gnm_random_graph(12, 24, seed=1)
for number, (*_, data) in enumerate(GRAPH.edges(data=True)):
    data.update(weight=number + 0.5, time=T - number)
EDGES = {frozenset(map(str, edge)) for edge in GRAPH.edges}
INDEX = np.array(GRAPH.edges).T
MATRIX = nx.to_numpy_array(GRAPH)


def edges(got):
    return {frozenset(map(str, pair)) for pair in got.pairs}


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def written(write, graph=GRAPH, **options):
    return saved(lambda file: write(graph, file, **options))


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


WITH_DATA = {
    "graphml": written(nx.write_graphml),
    "gexf": written(nx.write_gexf),
    "gexf 1.3": written(nx.write_gexf, version="1.3"),
    "gml": written(nx.write_gml),
    "edge list": written(nx.write_edgelist),
    "edge list with tabs": written(nx.write_edgelist, delimiter="\t"),
    "edge list with commas": written(nx.write_edgelist, delimiter=","),
    "multiline": written(nx.write_multiline_adjlist),
    "cytoscape": json.dumps(nx.cytoscape_data(GRAPH)),
    "cytoscape, indented": json.dumps(nx.cytoscape_data(GRAPH), indent=1),
    "node-link": json.dumps(nx.node_link_data(GRAPH, edges="links")),
    "npz": saved(np.savez, edge_index=INDEX, t=T - np.arange(24), x=np.ones((12, 3))),
    "npz of columns": saved(np.savez, dst=INDEX[1], src=INDEX[0], ts=T - np.arange(24)),
    "npy with times": saved(np.save, np.c_[INDEX.T, T - np.arange(24)]),
}
BARE = {
    "npy": saved(np.save, INDEX.T),
    "npy, 2 x E": saved(np.save, INDEX),
    "npy matrix": saved(np.save, MATRIX),
    "csr": saved(sparse.save_npz, sparse.csr_array(MATRIX)),
    "coo": saved(sparse.save_npz, sparse.coo_matrix(MATRIX)),
    "json, 2 x E": json.dumps(INDEX.tolist()),
    "json edge_index": json.dumps({"num_nodes": 12, "edge_index": INDEX.tolist()}),
    "text, 2 x E": lines(INDEX, " "),
    "matrix": saved(np.savetxt, MATRIX),
    "json matrix": json.dumps(MATRIX.tolist()),
    "labelled matrix": lines([["", *GRAPH], *([n, *MATRIX[n]] for n in GRAPH)]),
    "incidence": lines(nx.incidence_matrix(GRAPH, oriented=True).toarray().astype(int)),
    "metis": "% c\n12 24\n" + lines(([v + 1 for v in GRAPH[u]] for u in GRAPH), " "),
    "metis with weights": "12 24 011\n"
    + lines(([7, *(x for v in GRAPH[u] for x in (v + 1, 40))] for u in GRAPH), " "),
    "cytoscape elements": json.dumps(
        [{"data": {"id": n}} for n in GRAPH]
        + [{"data": {"source": u, "target": v}} for u, v in GRAPH.edges]
    ),
}


@pytest.mark.parametrize("name", WITH_DATA)
@pytest.mark.misread_by_release_1(
    "dropped the edges' data, or took it for nodes",
    name=["edge list", "edge list with tabs", "edge list with commas", "multiline"],
)
def test_edges_keep_their_times(read, name):
    got = read(WITH_DATA[name], strict=True)
    timed = {(frozenset(map(str, event[:2])), event.ts) for event in got.events}
    assert timed == {(frozenset(map(str, e[:2])), e[2]) for e in GRAPH.edges(data="time")}
    assert (len(got.events), got.warnings) == (24, "")


@pytest.mark.parametrize("name", BARE)
@pytest.mark.misread_by_release_1("took each row for an edge", name=["json, 2 x E", "incidence"])
def test_bare_graphs(read, name):
    got = read(BARE[name], strict=True)
    shift = name.startswith("metis")
    assert {frozenset(str(int(n) - shift) for n in pair) for pair in got.pairs} == EDGES
    assert not got.warnings


GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph>{}</graph></graphml>'
PAIRS = [("c", "b"), ("a", "c"), ("c", "b"), ("b", "c")]
NODES = '<node id="a"/><node id="b"/><node id="c"/>'
XML_EDGES = "".join(f'<edge source="{u}" target="{v}"/>' for u, v in PAIRS)


@pytest.mark.parametrize(
    "text",
    [
        GRAPHML.format(NODES + XML_EDGES.replace("<edge ", '<edge directed="true" ', 1)),
        "<!-- a b -->\n" * 300 + f'<graphml id="g"><graph>{NODES}{XML_EDGES}</graph></graphml>',
        '<gexf xmlns="http://gexf.net/1.2"><graph>'
        f"<nodes>{NODES}</nodes><edges>{XML_EDGES}</edges></graph></gexf>",
        "graph [ directed 0\n"
        + "".join(f'node [ id {ord(n)} label "{n}" ]\n' for n in "abc")
        + "".join(f"edge [ source {ord(u)} target {ord(v)} ]\n" for u, v in PAIRS)
        + "]",
    ],
    ids=["graphml", "graphml by hand", "gexf", "gml"],
)
def test_documents_keep_the_order_the_direction_and_the_repeats_of_edges(read, text):
    assert read(text, strict=True).pairs == PAIRS


def test_a_dynamic_gexf_edge_is_dated_by_its_start(read):
    graph = nx.Graph(mode="dynamic")
    graph.add_edge("a", "b", start="1970-01-03", end="1970-02-01")
    graph.add_edge("b", "c", spells=[("1970-01-02", "1970-01-05")])
    assert read(written(nx.write_gexf, graph)).times == [86_400, 2 * 86_400]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE graphml [<!ENTITY a "b">]>' + GRAPHML.format(""), "XML entities"),
        ('<!DOCTYPE graphml SYSTEM "other.dtd">' + GRAPHML.format(""), "external reference"),
        ("<!DOCTYPE graphml [\n" + '<!ENTITY a "b">\n' * 300 + "]>" + GRAPHML.format(""), "entit"),
        (WITH_DATA["graphml"][:-40], "truncated"),
        (WITH_DATA["gml"][:-40], "not valid GML"),
        (GRAPHML.format(NODES), "holds no edges"),
        (saved(np.save, np.array([{}, 1], object)), "pickled"),
        (saved(np.savez, edges=np.array([{}, 1], object)), "pickled"),
        (saved(np.save, np.arange(5)), "two dimensions"),
        (BARE["npy"][:-9], "damaged or truncated"),
        (BARE["metis"].rsplit("\n", 2)[0], "promises 24 edges"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
@pytest.mark.misread_by_release_1("took the XML for an edge list", cause=["entit"])
def test_what_is_unsafe_or_broken_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, strict=True)


@pytest.mark.parametrize(("name", "module"), [("gml", "networkx"), ("csr", "scipy.sparse")])
def test_a_missing_extra_is_named(read, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install 'motifstream\[graphs\]'"):
        read((WITH_DATA | BARE)[name], compare_releases=False)  # they have the module


@pytest.mark.misread_by_release_1("took the counts for an edge")
def test_metis_counts_the_blank_line_of_an_isolated_node(read):
    for options in ({}, {"input_format": "adjacency"}):
        assert read("3 1\n3\n\n1\n", **options).pairs == [("1", "3"), ("3", "1")]


def test_a_matrix_of_two_kinds_of_node(read):
    got = read("plant,bee,fly,moth\nrose,2,0,0\nlily,0,0,1\niris,0,5,1\n")
    assert got.pairs == [("rose", "bee"), ("lily", "moth"), ("iris", "fly"), ("iris", "moth")]
    assert [attrs["weight"] for attrs in got.attrs] == [2, 1, 5, 1]
    assert read("0 3\n2 0\n", input_format="matrix").pairs == [("0", "1"), ("1", "0")]


@pytest.mark.parametrize("write", [nx.write_adjlist, nx.write_edgelist, nx.write_multiline_adjlist])
@pytest.mark.misread_by_release_1("cut the tuples in two", write=[nx.write_adjlist])
def test_tuples_are_nodes(read, write):
    grid = nx.grid_2d_graph(2, 3)
    assert edges(read(written(write, grid))) == {frozenset(map(str, e)) for e in grid.edges}


@pytest.mark.misread_by_release_1("dropped the edges' data")
def test_python_values_in_edge_data(read):
    graph = nx.Graph()
    graph.add_edge("a b", "c", w=np.float64(0.5), at=datetime(1970, 1, 2, tzinfo=UTC), ok=True)
    event = read(written(nx.write_edgelist, graph, delimiter="\t"), strict=True).events[0]
    assert (*event[:3], event.attrs) == ("a b", "c", 86_400, {"w": 0.5, "ok": True})


def test_zeek(read):
    got = read(
        "#separator \\x09\n#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\n"
        f"#types\ttime\tstring\taddr\tport\taddr\tport\n{T}.5\tC1\t10.0.0.1\t99\t10.0.0.2\t80\n#close\tx\n",
        strict=True,
    )
    assert [event[:3] for event in got.events] == [("10.0.0.1", "10.0.0.2", T + 0.5)]


PARTS = {
    "out/_SUCCESS": b"",
    "out/part-10.csv.gz": gzip.compress(b"source,target\nc,d\n"),
    "out/part-2.csv.gz": gzip.compress(b"source,target\nb,c"),
    "out/part-1.csv.gz": gzip.compress(b"source,target\na,b\n"),
    "out/part-0.csv.gz": gzip.compress(b""),
}
JOINED = [("a", "b"), ("b", "c"), ("c", "d")]


@pytest.fixture
def folder(tmp_path):
    def folder(members):
        for name, data in members.items():
            (tmp_path / "top" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "top" / name).write_bytes(data)
        return tmp_path / "top"

    return folder


@pytest.mark.parametrize("order", ["time", "file"])
def test_parts_are_one_table(read, folder, order):
    for source in (zipped(PARTS), tarred(PARTS), folder(PARTS)):
        got = read(source, strict=True, order=order)
        assert (got.pairs, got.warnings) == (JOINED, "")
        assert sum(map(len, got.data_set.batches())) == 3


def test_parquet_parts(read, folder):
    tables = [arrow.table({"src": [u], "dst": [v]}) for u, v in JOINED]
    parts = {
        f"part-{n}.parquet": saved(lambda file, table=table: parquet.write_table(table, file))
        for n, table in enumerate(tables)
    }
    assert read(folder(parts)).pairs == JOINED


def test_partition_folders_are_columns_of_parquet(read, folder):
    part = saved(lambda file: parquet.write_table(arrow.table({"src": [1], "dst": [2]}), file))
    names = ["date=1970-01-03/land=DE/part-0.parquet", "date=1970-01-02/land=FR/part-0.parquet"]
    got = read(folder(dict.fromkeys(names, part)))
    assert (got.times, got.attrs) == ([86_400, 2 * 86_400], [{"land": "FR"}, {"land": "DE"}])


def test_partition_folders_of_text_are_pointed_out(read, folder):
    got = read(folder({f"date=2024-01-0{n}/part-0.csv": b"src,dst\na,b\n" for n in (1, 2)}))
    assert len(got.pairs) == 2
    assert "hold 'date', which was not read, and no times were found" in got.warnings


@pytest.mark.misread_by_release_1("read the first part of a cut-off tar")
def test_no_part_is_left_out_in_silence(read, folder):
    parts = {f"part-{n}.csv": b"src,dst\na,b\n" for n in (0, 1)}
    file = io.BytesIO(tarred(parts))
    with tarfile.open(fileobj=file) as archive:
        second = archive.getmembers()[1].offset
    with pytest.raises(InputError, match="truncated"):
        read(file.getvalue()[: second + 100])
    top = folder(parts)
    (top / "part-2.csv").symlink_to("gone")
    with pytest.raises(InputError, match=r"'part-2.csv' is a link"):
        read(top)
    matrix = b"%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n"
    with pytest.raises(InputError, match="several graphs"):
        read(zipped(dict.fromkeys(parts, matrix)))


@pytest.mark.misread_by_release_1("split at the comma in the data")
def test_a_networkx_list_that_a_spreadsheet_has_saved(read):
    assert read("sep=,\na b {'w': 1, 'time': 5}\n", strict=True).events[0][:3] == ("a", "b", 5)
    with pytest.raises(InputError, match="cuts through"):
        read("'time': 5},a b {'w': 1\n'time': 6},b c {'w': 2\n")


def test_files_that_may_not_be_parts_are_refused_with_advice_that_works(read):
    with pytest.raises(InputError, match="different headers"):
        read(zipped({"part-1": b"source,target\na,b\n", "part-2": b"target,source\nc,b\n"}))
    graphs = zipped({"g1.txt": b"1 2\n", "g2.txt": b"2 3\n"})
    with pytest.raises(InputError, match="no header in common; choose with --member"):
        read(graphs)
    assert read(graphs, member="g2.txt").pairs == [("2", "3")]
    assert read(graphs, member="*.txt").pairs == [("1", "2"), ("2", "3")]


@pytest.mark.misread_by_release_1("took each row for an edge")
def test_a_matrix_as_a_spreadsheet_holds_it(read):
    rows = [["", *"abcde"], *([f"r{n}", *np.eye(5, dtype=int)[n]] for n in range(5))]
    pairs = [(f"r{n}", name) for n, name in enumerate("abcde")]
    totalled = read(lines([*rows, ["Summe", *[1] * 5]]))
    assert (totalled.pairs, "left out 'Summe'" in totalled.warnings) == (pairs, True)
    dirty = read(lines(rows).replace("r4,0", "r4,oops"))
    assert (dirty.pairs, "skipped line 6" in dirty.warnings) == (pairs[:4], True)
    with pytest.raises(InputError, match="matrix"):
        read(lines(row[::-1] for row in rows))
    with pytest.raises(InputError, match="matrix"):
        read("ann,bo,cy,\n0,2,3,ann\n2,0,4,bo\n3,4,0,cy\n")


def test_times_inside_a_column_of_maps_are_pointed_out(read):
    assert "maps with times" in read("src\tdst\tdata\na\tb\t{'time': 5}\n").warnings
