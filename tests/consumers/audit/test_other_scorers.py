"""Other people's models: as functions, and as columns added to exported pairs."""

import csv
import gzip
import json
from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from motifstream.consumers.audit.pairs_import import PairsFile
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.result import result_of_pairs
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import audit_events, scored, social, uniform, unruly, weighted
from tests.support import run_cli

PLAN = Plan(sample=400, negatives=5, all_nodes_sample=100)
EVENTS = social(700, nodes=40)


def tables(result):
    sampled = [each for kinds in result["breakdown"].values() for each in kinds.values()]
    return [each["scorers"] for each in (*result["all_nodes"].values(), *sampled)]


def mine(pairs):
    return pairs["triangle"] - 0.01 * pairs["star4"]


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def write_rows(path, rows, **options):
    with path.open("w", newline="", encoding=options.pop("encoding", "utf-8")) as file:
        writer = csv.DictWriter(file, list(rows[0]), **options)
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The audit's result with the scorer `mine`, and the exported rows with that column added."""
    path = tmp_path_factory.mktemp("pairs") / "pairs.csv"
    audit_events(EVENTS, plan=replace(PLAN, export_pairs=path))
    rows = read_rows(path)
    for row in rows:
        row["mine"] = mine({name: int(row[name]) for name in ("triangle", "star4")})
    return audit_events(EVENTS, plan=replace(PLAN, scorers={"mine": mine})), rows


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        Settings(window=60, simultaneous=True, directed=True, weight="amount", orbits=True),
    ],
)
def test_a_copy_of_a_score_gets_exactly_its_figures_and_changes_no_other(settings):
    events = weighted(unruly(600))
    scorers = {
        "spoiler": lambda pairs: (pairs["cycle4"].fill(0), np.zeros(len(pairs)))[1],
        "copy": lambda pairs: pairs["cycle4"].tolist(),
    }
    result = audit_events(events, settings, replace(PLAN, scorers=scorers))
    for table, plain in zip(
        tables(result), tables(audit_events(events, settings, PLAN)), strict=True
    ):
        assert table["copy"] == table["cycle4"]
        assert table["copy"]["mrr"] is not None
        assert {name: table[name] for name in plain} == plain


def test_a_scorer_is_called_once_an_event_in_order_and_sees_nothing_later():
    def recorded(events):
        calls = []
        plan = Plan(sample=20_000, negatives=3, scorers={"x": lambda p: calls.append(p) or p["p"]})
        audit_events(events, plan=plan)
        return calls

    calls, records = recorded(EVENTS[:300]), scored(EVENTS[:300])
    seqs = [pairs["seq"][0] for pairs in calls]
    assert seqs == sorted(set(seqs))
    for pairs in calls:
        record = records[pairs["seq"][0]]
        (own,) = pairs[pairs["dst"] == record["dst"]]
        assert all(own[name] == record[name] for name in record.keys() & set(pairs.dtype.names))
    shorter = recorded(EVENTS[:200])
    assert [each.tobytes() for each in shorter] == [
        each.tobytes() for each in calls[: len(shorter)]
    ]


@pytest.mark.slow
def test_no_cheat_beats_chance_on_a_random_stream():
    draw, shown = np.random.default_rng(0), Counter()
    # A label arrives as 7 or as "7", so its type could single out the arrival.
    events = [
        Event(u, v if row % 5 else str(v), None if row % 7 == 0 else ts)
        for row, (u, v, ts, *_) in enumerate(uniform(2500, 120))
    ]

    def odd_one_out(pairs):
        assert len(set(map(str, pairs["dst"]))) == len(pairs)
        assert all(len(set(map(repr, pairs[name]))) == 1 for name in ("seq", "src", "ts"))
        return [sum(value != value for value in row.tolist()) for row in pairs]

    def seen_before(pairs):
        shown.update((pairs["seq"][0], each) for each in pairs["dst"])
        return [shown[pairs["seq"][0], each] for each in pairs["dst"]]

    def by_count(is_marked, usual):
        return is_marked * (is_marked.sum() - usual)

    cheats = {
        "random": lambda pairs: draw.random(len(pairs)),
        "position": lambda pairs: np.arange(len(pairs)),
        "first": lambda pairs: np.arange(len(pairs)) == 0,
        "last": lambda pairs: np.arange(len(pairs)) == len(pairs) - 1,
        "type": lambda pairs: [isinstance(each, int) for each in pairs["dst"]],
        "nulls": odd_one_out,
        "repeated": seen_before,
        "partners": lambda pairs: by_count(pairs["edgebank"] > 0, 2.5),
        "more partners": lambda pairs: by_count(pairs["edgebank"] > 0, 3.5),
        "near nodes": lambda pairs: by_count((pairs["triangle"] > 0) > pairs["edgebank"], 3.5),
        "size": lambda pairs: (pairs["edgebank"] - 0.5) * (len(pairs) - 9.5),
    }
    result = audit_events(events, plan=replace(PLAN, sample=2500, scorers=cheats))
    for name in cheats:
        assert result["scorers"][name]["auc"] == pytest.approx(0.5, abs=0.025), name
        assert result["all_nodes"]["all"]["scorers"][name]["hits_at_10"] < 0.2, name


def test_the_shape_of_a_call_does_not_say_whether_the_arrival_is_a_repeat():
    events, calls = uniform(1500, 100), {}
    plan = Plan(sample=1500, negatives=1, all_nodes_sample=30)
    scorers = {"x": lambda pairs: calls.setdefault(pairs["seq"][0], pairs)["p"]}
    audit_events(events, plan=replace(plan, scorers=scorers))
    records = scored(events)
    partners = {"new": [], "repeat": []}
    for seq, pairs in calls.items():
        if seq > 700 and len(pairs) < 20:
            partners[records[seq]["status"]].append(pairs["edgebank"].sum())
    assert np.mean(partners["new"]) == pytest.approx(np.mean(partners["repeat"]), abs=0.2)


@pytest.mark.parametrize(
    ("scorer", "words"),
    [
        (lambda pairs: 1.0, "the shape"),
        (lambda pairs: None, "NoneType"),
        (lambda pairs: ["1"] * len(pairs), "not an array of numbers"),
        (lambda pairs: pairs["p"] * np.nan, "NaN for"),
    ],
)
def test_a_wrong_answer_names_the_scorer_and_the_event(scorer, words):
    with pytest.raises(InputError, match=rf"seq \d+, the scorer 'x' .*{words}"):
        audit_events(EVENTS[:40], plan=replace(PLAN, scorers={"x": scorer}))


def test_the_routes_agree(exported, tmp_path):
    direct, rows = exported
    path = write_rows(tmp_path / "mine.csv", rows)
    assert audit_events(EVENTS, plan=replace(PLAN, scores=path)) == direct
    alone = result_of_pairs(PairsFile(path), PLAN)
    assert (tables(alone), alone["verdict"][1:]) == (tables(direct), direct["verdict"][1:])
    assert "mine has an MRR of" in direct["verdict"][2]
    assert "worse than p" in direct["verdict"][2]


def test_a_file_that_a_spreadsheet_has_saved_is_read(exported, tmp_path):
    direct, rows = exported
    commas = [
        {"": 0}
        | {k if k == "mine" else k.upper(): str(v).replace(".", ",") for k, v in row.items()}
        for row in rows
    ]
    path = write_rows(tmp_path / "mine.csv", commas, delimiter=";", encoding="utf-16")
    assert tables(result_of_pairs(PairsFile(path), PLAN)) == tables(direct)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows[1:], "row 1: row 2 is here"),
        (lambda rows: rows[:50] + rows[51:], "row 51: row 52 is here"),
        (lambda rows: rows[:-1], "the file ends here"),
        (lambda rows: [*rows[:9], rows[10], rows[9], *rows[11:]], "row 10: .*reordered"),
        (lambda rows: [rows[0] | {"mine": ""}, *rows[1:]], "row 1: 'mine' has no number"),
        (
            lambda rows: [*rows[:4], rows[4] | {"mine": "high"}, *rows[5:]],
            "row 5: 'mine' is 'high'",
        ),
        (lambda rows: [row | {"label": 0} for row in rows], "label"),
        (lambda rows: [{k: row[k] for k in row if k != "mine"} for row in rows], "no column to"),
    ],
)
def test_a_changed_file_is_refused_with_the_place(exported, tmp_path, change, words):
    path = write_rows(tmp_path / "mine.csv", change(exported[1]))
    with pytest.raises(InputError, match=words):
        result_of_pairs(PairsFile(path), PLAN)


def test_pairs_of_another_audit_are_refused(exported, tmp_path):
    path = write_rows(tmp_path / "mine.csv", exported[1])
    with pytest.raises(InputError, match="does not hold the pairs of this audit"):
        audit_events(EVENTS, Settings(seed=1), replace(PLAN, scores=path))


def test_exported_labels_are_safe_in_a_spreadsheet(tmp_path):
    events = [Event(f"={u}", f"@{v}", ts) for u, v, ts, *_ in EVENTS[:80]]
    audit_events(events, plan=replace(PLAN, export_pairs=tmp_path / "pairs.tsv.gz"))
    with gzip.open(tmp_path / "pairs.tsv.gz", "rt") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert {(row["src"][:2], row["dst"][:2]) for row in rows} == {("'=", "'@"), ("'=", "'=")}


@pytest.mark.slow
def test_the_commands_export_and_grade_parquet(exported, tmp_path):
    from pyarrow import array, parquet

    edges = write_rows(
        tmp_path / "edges.csv", [dict(zip(Event._fields[:3], e, strict=False)) for e in EVENTS]
    )
    flags, path = (
        ["--sample", 400, "--negatives", 5, "--all-nodes-sample", 100],
        tmp_path / "p.parquet",
    )
    run_cli("audit", edges, *flags, "--export-pairs", path)
    table = parquet.read_table(path)
    column = mine({name: table[name].to_numpy() for name in ("triangle", "star4")})
    parquet.write_table(table.append_column("mine", array(column)), path)
    done = run_cli("audit", "--scores", path, "--json", "--html", tmp_path / "report.html")
    assert tables(json.loads(done.stdout)) == tables(exported[0])
    assert "<code>mine</code>" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_ranks_equal_those_of_tgb(exported):
    evaluator = pytest.importorskip("tgb.linkproppred.evaluate").Evaluator("tgbl-wiki")
    result, rows = exported
    events = [list(own) for _, own in groupby(rows, key=lambda row: row["seq"])]
    for task, graded in {
        "rank/all/nodes": result["all_nodes"]["all"],
        "rank/new/nodes": result["all_nodes"]["new"],
        "rank/all/hard": result["breakdown"]["all"]["hard"],
    }.items():
        for name in "p", "cycle4", "mine":
            found = []
            for event in events:
                arrival = [float(row[name]) for row in event if row["label"] == "1"]
                negatives = [
                    float(row[name]) for row in event for _ in range(row["negative_in"].count(task))
                ]
                if negatives:
                    scores = {"y_pred_pos": np.array(arrival), "y_pred_neg": np.array([negatives])}
                    found.append(evaluator.eval(scores | {"eval_metric": ["mrr"]}))
            for theirs, ours in ("mrr", "mrr"), ("hits@10", "hits_at_10"):
                mean = np.mean([each[theirs] for each in found])
                assert mean == pytest.approx(graded["scorers"][name][ours], rel=1e-5)
