"""`ingest_frame` and `score_frame`."""

import pickle
from datetime import date, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from motifstream import Graph, InputError
from tests.api.streams import EVERYTHING, stream
from tests.support import run_cli

KINDS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow-backed": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "batch": lambda frame: pa.RecordBatch.from_pandas(frame, preserve_index=False),
}
SETTINGS = {
    "": {},
    "--window 1m": {"window": timedelta(minutes=1)},
    "--simultaneous --seed 3": {"simultaneous": True, "seed": 3},
    "--bipartite --with orbits,higher-order --model 1": {
        "bipartite": True,
        "orbits": True,
        "higher_order": True,
        "model": 1,
    },
    "--directed --no-predict": {"directed": True, "predict": False},
    "--with activity --window 40": {"activity": True, "window": "40s"},
    "--directed --weight amount --window 50 --simultaneous": {
        "directed": True,
        "weight": "amount",
        "window": 50,
        "simultaneous": True,
    },
}
in_every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def as_pandas(frame):
    frame = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    return frame if isinstance(frame, pd.DataFrame) else frame.to_pandas()


def triangle(**columns):
    return pd.DataFrame({"src": [1, 2, 1], "dst": [2, 3, 3], **columns})


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "options"), SETTINGS.items(), ids=SETTINGS)
def test_a_shuffled_frame_gives_the_values_of_run_across_a_pickle(flags, options, tmp_path):
    frame = stream().sample(frac=1, random_state=0).reset_index(drop=True)
    frame.to_csv(tmp_path / "in.csv", index=False)
    run_cli("run", tmp_path / "in.csv", "-o", tmp_path / "out.parquet", *flags.split())
    order = np.argsort(frame["ts"].to_numpy(), kind="stable")
    expected = pl.read_parquet(tmp_path / "out.parquet").to_pandas().set_index(order).sort_index()
    if "orbits" in expected:
        expected[[f"orbit{n}" for n in range(12)]] = np.stack(expected.pop("orbits"))
    times = frame["ts"].to_numpy()[order]
    cut = next(at for at in range(300, 600) if times[at - 1] == times[at])  # inside a timestamp
    halves = np.sort(order[:cut]), np.sort(order[cut:])
    frame["ts"] = pd.to_datetime(frame["ts"] * 1000, unit="ms", utc=True)
    for kind in KINDS.values():
        graph, parts = Graph(**{"predict": True, **options}), []
        for rows in halves:
            scored = graph.ingest_frame(given := kind(frame.iloc[rows]), time="ts", op="op")
            assert type(scored) is type(given)
            parts.append(as_pandas(scored).set_index(rows))
            graph = pickle.loads(pickle.dumps(graph))
        scores = pd.concat(parts).sort_index().drop(columns=frame.columns)
        others = {"v", "seq", "op", "status", "src", "dst", "ts", "attrs", "recommendations"}
        assert set(scores) == set(expected) - others
        pd.testing.assert_frame_equal(scores, expected[scores.columns], check_exact=True)


MOMENTS = pd.Series(pd.to_datetime(["2024-04-01", "2024-03-30", "2024-03-31"]))
SECONDS = np.array([1711929600, 1711756800, 1711843200])
TIMES = {
    **{unit: MOMENTS.dt.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "zone": MOMENTS.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin"),
    "offset": MOMENTS.dt.tz_localize("UTC").dt.tz_convert("-03:30"),
    "dates": MOMENTS.dt.date,
    "iso": ["2024-04-01T02:00:00+02:00", "2024-03-30", "2024-03-31 00:00:00Z"],
    "day first": ["01/04/2024", "30/03/2024", "31/03/2024"],
    "compact": [20240401, 20240330, 20240331],
    "durations": pd.to_timedelta(SECONDS, unit="s"),
    "floats": SECONDS.astype(float),
    "decimals": list(map(Decimal, SECONDS.tolist())),
    "categories": MOMENTS.astype("category"),
    **{f"epoch/{scale}": SECONDS * scale for scale in (1, 10**3, 10**6, 10**9)},
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_every_spelling_of_a_time(times):
    for name, kind in KINDS.items():
        if times is TIMES["offset"] and name in ("polars", "lazy"):
            continue  # Polars has no such zone
        graph = Graph(activity=True)
        scored = as_pandas(graph.ingest_frame(kind(triangle(when=times)), time="when"))
        assert (graph.clock, scored["src_sent_age"][0]) == (SECONDS[0], 86_400), name
        assert scored["triangle"].tolist() == [1, 0, 0]


def test_times_that_need_a_word_from_the_caller():
    graph, frame = Graph(), triangle(ts=["01/02/2024", "02/02/2024", "03/02/2024"])
    with pytest.raises(InputError, match=r"column 'ts' is ambiguous.*date_order"):
        graph.ingest_frame(frame)
    graph.ingest_frame(frame, date_order="dmy")
    assert graph.clock == pd.Timestamp("2024-02-03").timestamp()
    (graph := Graph()).ingest_frame(triangle(ts=[1, 2, 1500]), time_unit="ms")
    assert graph.clock == 1.5
    graph.ingest_frame(triangle(ts=[20_040_415] * 3))  # seconds, as those before, and not a date
    assert graph.clock == 20_040_415


@in_every_kind
def test_labels_of_any_type_are_the_same_nodes(kind):
    for src, dst in [
        ("float64", "int8"),
        ("uint64", "int64"),
        ("category", "str"),
        ("float32", "category"),
    ]:
        graph = Graph()
        scored = graph.ingest_frame(kind(triangle().astype({"src": src, "dst": dst})))
        assert (as_pandas(scored)["triangle"].tolist(), graph.node_count) == ([0, 0, 1], 3)
    huge = pd.DataFrame({"a": np.array([2**63 + 1], np.uint64), "b": [-1]})
    graph.ingest(kind(huge))
    assert graph.has_edge(2**63 + 1, -1)


@in_every_kind
@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        ({"dst": [2, None, 3]}, "row 1 of column 'dst' is null"),
        ({"src": ["a", "b", None]}, "row 2 of column 'src' is null"),
        ({"src": pd.Categorical(["a", "b", None])}, "row 2 of column 'src' is null"),
        ({"src": ["a", "", "c"]}, "row 1 of column 'src' is empty"),
        ({"src": [1, 2.5, 3]}, "row 1 of column 'src'.*2.5"),
        ({"src": [True, False, True]}, "row 0 of column 'src'.*bool"),
        ({"src": MOMENTS}, "row 0 of column 'src'"),
        ({"ts": [1, None, 3]}, "row 1 of column 'ts' is null"),
        ({"ts": MOMENTS.shift()}, "row 0 of column 'ts' is null"),
        ({"ts": ["2024-01-01", "2024-01-02", "soon"]}, "row 2 of column 'ts' is 'soon'"),
        ({"ts": [1, 2, np.inf]}, "row 2 of column 'ts' is inf"),
        ({"op": ["add", "delete", "add"]}, "row 1 of column 'op' is 'delete'"),
        ({"w": ["1", "2", "much"]}, "row 2 of column 'w' is 'much'"),
        ({"w": [1, np.inf, 2]}, "row 1 of column 'w' is out of range"),
        ({"w": MOMENTS}, "row 0 of column 'w'"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # in `convert_dtypes`
def test_a_bad_value_names_its_row_and_column_and_changes_nothing(kind, columns, complaint):
    graph = Graph()
    with pytest.raises(InputError, match=complaint):
        graph.ingest_frame(kind(triangle(**{"w": 1, **columns})), weight="w")
    assert (graph.node_count, graph.options) == (0, Graph().options)


def test_floats_that_have_lost_digits_and_nan_in_polars():
    for ids in (np.array([2.0**60]), np.array([2**24 + 1], np.float32)):
        with pytest.raises(InputError, match="may have lost digits"):
            Graph().ingest_frame(pd.DataFrame({"src": ids, "dst": 1}))
    for name in ("src", "ts"):
        with pytest.raises(InputError, match=f"row 0 of column '{name}' is null"):
            Graph().ingest_frame(pl.DataFrame({"src": [1], "dst": [2], name: [np.nan]}))


@in_every_kind
def test_an_empty_frame_gains_the_columns(kind):
    graph = Graph(**EVERYTHING)
    for call in (graph.ingest_frame, graph.score_frame):
        scored = as_pandas(call(kind(stream().iloc[:0])))
        assert (len(scored), scored["orbit11"].dtype, scored["p"].dtype) == (0, "int64", "float64")


def test_the_index_and_the_own_columns_are_untouched(caplog):
    frame = triangle(ts=[3, 1, 2], triangle=["x", "y", "z"], note=pd.Categorical(list("aab")))
    frame = pd.concat([frame, frame[["note"]]], axis=1)
    frame.attrs["origin"] = "here"
    for index in (pd.Index([7, 7, 0]), pd.MultiIndex.from_tuples([("b", 1), ("a", 1), ("b", 1)])):
        frame.index = index
        before, scored = frame.copy(), Graph().ingest_frame(frame)
        pd.testing.assert_frame_equal(frame, before)
        pd.testing.assert_frame_equal(scored.iloc[:, :6], before)
        assert (scored["triangle_score"].tolist(), scored.attrs) == ([1, 0, 0], frame.attrs)
    assert "own column 'triangle', so that score is in 'triangle_score'" in caplog.text
    assert Graph().ingest_frame(frame, prefix="g_")["g_triangle"].tolist() == [1, 0, 0]
    with pytest.raises(InputError, match="names 2 columns"):
        Graph().ingest_frame(frame, src="note")
    with pytest.raises(InputError, match=r"row 1 \(index 'b'\) of column 'ts' is null"):
        Graph().ingest_frame(triangle(ts=[1, None, 2]).set_axis(list("abc")))


def test_columns_named_by_numbers_tuples_and_index_levels():
    frame = triangle(ts=[3, 1, 2], w=[5, 6, 7])
    numbered, graph = frame.set_axis(range(4), axis=1), Graph()
    assert graph.ingest_frame(numbered, 0, 1, 2, 3)["src_sent_weight"][0] == 7
    assert graph.ingest_frame(numbered, 0, 1, 2)["pair_weight"].tolist() == [5, 6, 7]
    names = pd.MultiIndex.from_product([["a"], frame.columns])
    for scored in (
        Graph().ingest_frame(frame.set_axis(names, axis=1), *names[:3]),
        Graph().ingest_frame(frame.set_index(["ts", "src"])),
        Graph().ingest_frame(frame.set_index(MOMENTS.rename("when")), time="when"),
    ):
        assert scored["triangle"].tolist() == [1, 0, 0]


def test_weights_on_a_new_graph_and_on_one_with_activity():
    frame, active, plain = triangle(w=[4, None, 1]), Graph(activity=True), Graph()
    assert Graph().ingest_frame(frame, weight="w")["src_sent_weight"][2] == 4
    active.add(1, 9)
    last = active.ingest_frame(frame, weight="w").iloc[2]
    assert (last["src_sent_weight"], last["src_sent_count"]) == (4, 2)
    with pytest.raises(
        InputError, match="weight='w' is not a column of the frame, which has 'src'"
    ):
        active.ingest_frame(triangle())
    assert active.ingest_frame(triangle(), weight=False)["pair_weight"][0] == 4
    plain.ingest([(1, 9), (2, 9)])
    with pytest.raises(InputError, match="activity=True"):
        plain.ingest_frame(frame, weight="w")
    assert plain.edge_count == 2


def test_a_missing_score_is_null_in_polars_and_arrow():
    frame = triangle(ts=[1, 2, 3])
    for kind in (KINDS["polars"], KINDS["arrow"]):
        scored = pl.DataFrame(Graph(activity=True).ingest_frame(kind(frame)))
        assert scored["src_sent_age"].to_list() == [None, None, 2]


def test_score_frame_changes_nothing():
    frame, options = stream(), {**EVERYTHING, "simultaneous": True}
    asked, untouched = Graph(**options), Graph(**options)
    for graph in (asked, untouched):
        graph.ingest_frame(frame[:300])
    later = frame[["src", "dst", "ts"]][300:].sample(frac=1, random_state=0)
    expected = pickle.loads(pickle.dumps(asked)).ingest_frame(
        later.assign(op="query"), weight=False
    )
    pd.testing.assert_frame_equal(asked.score_frame(later), expected.drop(columns="op"))
    assert asked.score_frame(later, ts="2030-01-01")["path4"].max() == 0
    pd.testing.assert_frame_equal(*(each.ingest_frame(frame[300:]) for each in (asked, untouched)))


def test_what_could_leak_is_warned_of(caplog):
    graph = Graph()
    graph.ingest_frame(triangle(ts=[30, 10, 20]))
    graph.ingest_frame(triangle(ts=[30, 40, 50]))
    assert not caplog.text
    graph.ingest_frame(triangle(ts=[60, 45, 70]))
    assert "(ts 45) comes after one dated 1970-01-01T00:00:50Z" in caplog.text
    graph.score_frame(triangle(ts=[1, 80, 90]))
    assert "the graph holds events up to" in caplog.text
    Graph().ingest_frame(triangle(when=MOMENTS))
    assert "give time='when'" in caplog.text
    with pytest.raises(InputError, match="needs times"):
        Graph(window="1d").ingest_frame(triangle(when=MOMENTS))


def test_a_column_op_is_used_only_if_it_holds_operations():
    frame = triangle(op=["add", "Query", None])
    assert Graph().ingest_frame(frame)["triangle"].tolist() == [0, 0, 0]
    assert Graph().ingest_frame(frame, op=False)["triangle"].tolist() == [0, 0, 1]
    assert Graph().ingest_frame(triangle(op=list("xyz")))["triangle"].tolist() == [0, 0, 1]


def test_a_period_stands_for_its_start():
    (graph := Graph()).ingest_frame(triangle(ts=MOMENTS.dt.to_period("M")))
    assert graph.clock == pd.Timestamp(date(2024, 4, 1)).timestamp()


def test_a_null_in_an_arrow_dictionary_is_not_taken_for_another_value():
    amounts = pa.array([None, 1.5, 2.5]).dictionary_encode()
    ops = pa.array([None, None, "query"]).dictionary_encode()
    table = pa.table({"src": [1, 1, 1], "dst": [2, 3, 4], "amount": amounts, "op": ops})
    for frame in (table, table.to_pandas(types_mapper=pd.ArrowDtype), *table.to_batches()):
        scored = as_pandas(Graph().ingest_frame(frame, weight="amount"))
        assert scored["src_sent_count"].tolist() == [0, 1, 2]
        np.testing.assert_array_equal(scored["src_sent_weight"], [np.nan, np.nan, 1.5])
    scores = Graph().ingest(table.select(["src", "dst"]), weight=table["amount"])
    np.testing.assert_array_equal(scores["src_sent_weight"], [np.nan, np.nan, 1.5])


def test_arrows_uuids_are_labels():
    ids = pa.array([UUID(int=number).bytes for number in (1, 2)], pa.uuid())
    (graph := Graph()).ingest_frame(pa.table({"src": ids[:1], "dst": ids[1:]}))
    assert graph.has_edge(UUID(int=1), str(UUID(int=2)))


@in_every_kind
@pytest.mark.parametrize("dtype", ["int64", "datetime64[ns]"])
def test_times_a_nanosecond_apart_are_put_in_order(kind, dtype):
    times = (1_700_000_000 * 10**9 + np.array([2, 1, 0])).astype(dtype)
    scored = as_pandas(Graph().ingest_frame(kind(triangle(ts=times))))
    assert scored["triangle"].tolist() == [1, 0, 0]


@pytest.mark.parametrize(("name", "given"), [(None, "index"), ("when", "when")])
def test_times_in_the_index(name, given, caplog):
    frame = triangle().set_axis(pd.date_range("2024-03-01", periods=3, name=name)[::-1])
    assert Graph().ingest_frame(frame, time=given)["triangle"].tolist() == [1, 0, 0]
    assert not caplog.text
    Graph().ingest_frame(frame)
    assert f"give time={given!r}" in caplog.text


def test_deletions_under_another_name_are_not_added_in_silence(caplog):
    Graph().ingest_frame(triangle(op=list("xyz")))
    assert not caplog.text
    Graph().ingest_frame(triangle(op=["INSERT", "INSERT", "DELETE"]))
    assert "its rows with 'delete' are adds" in caplog.text


@pytest.mark.parametrize("method", [Graph.ingest, Graph.ingest_frame])
def test_a_count_of_seconds_that_comes_to_look_like_dates_stays_one(method):
    graph = Graph()
    for start in (19_000_000, 20_040_415):
        method(graph, triangle(ts=start + np.arange(3)))
    assert graph.clock == 20_040_417


@pytest.mark.parametrize("method", [Graph.ingest, Graph.ingest_frame])
def test_true_and_false_say_whether_to_read_weights_and_are_not_weights(method):
    frame = triangle(weight=[5, 6, 7])
    assert method(Graph(), frame, weight=True)["src_sent_weight"][2] == 5
    assert np.isnan(method(Graph(weight=True), frame, weight=False)["src_sent_weight"][2])


def test_ingest_takes_the_frames_that_release_1_took():
    assert len(Graph().ingest(pd.DataFrame({"src": ["", "a"], "dst": ["a", "b"]}))) == 2
    assert len(Graph().ingest(pd.DataFrame({"batches": [1], "machine": [2]}))) == 1
