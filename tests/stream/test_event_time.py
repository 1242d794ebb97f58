"""Wrong dates: in a batch, in a file, and in what `run` says."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from motifstream import InputError, read_edges
from motifstream.stream.event_time import Clock, expired_on_arrival, jumps
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.support import run_cli

TIMES = st.none() | st.integers(0, 60).map(float)
EVENTS = st.lists(st.tuples(TIMES, st.sampled_from([Op.ADD, Op.REMOVE, Op.QUERY])), max_size=20)
ROWS = [f"n{row % 5},n{row % 7 + 5},2024-03-{row + 1:02}" for row in range(20)]
WRONG = "x,y,2025-03-11"


def batch_of(rows):
    return EventBatch.from_events(Event(2 * n, 2 * n + 1, *row) for n, row in enumerate(rows))


@given(EVENTS, st.sampled_from([-math.inf, 20.0]))
def test_jumps_are_those_of_a_plain_loop(rows, clock):
    found, expected = jumps(batch_of(rows), clock, 10), {}
    for row, (ts, op) in enumerate(rows):
        if ts is not None and op != Op.QUERY:
            if ts > clock + 10 > -math.inf:
                expected[row] = clock
            else:
                clock = max(clock, ts)
    assert found == expected


@given(EVENTS)
def test_an_add_counts_as_expired_exactly_if_the_next_event_cannot_see_it(rows):
    processor, unseen = Processor(Settings(window=10.0, predict=False)), 0
    for event in (batch := batch_of(rows)):
        again = event._replace(ts=None, op=Op.QUERY)
        scored = processor.process(EventBatch.from_events([event, again]))
        unseen += event.op == Op.ADD and event.ts is not None and scored.status[1] == 0
    expired = expired_on_arrival(batch, 0, Clock(), 10.0)
    assert (expired.total if expired else 0) == unseen
    assert Clock().after(batch).time == processor.clock


def test_scoring_can_stop_after_a_query_far_ahead():
    batch = batch_of([(1.0, Op.ADD), (1.0, Op.QUERY), (1e6, Op.QUERY), (2.0, Op.ADD)])
    processor = Processor(Settings(window=100.0))
    assert (len(processor.process(batch, lambda done: done > 2)), processor.seq) == (3, 3)


@pytest.fixture
def files(tmp_path):
    for name, rows in {"clean": ROWS, "wrong": [*ROWS[:10], WRONG, *ROWS[10:]]}.items():
        (tmp_path / name).write_text("\n".join(["src,dst,date", *rows]))
    return tmp_path / "clean", tmp_path / "wrong"


def test_run_names_the_event_that_expired_the_graph_and_its_advice_works(files):
    clean, wrong = files
    flags = ["--window", "30d", "--order", "file"]
    expected = run_cli("run", clean, *flags)
    assert "expired" not in expected.stderr
    ruined = run_cli("run", wrong, *flags).stderr
    assert "'x' -> 'y' (seq 10) had moved the stream's clock to 2025-03-11" in ruined
    assert "10 of 21 events arrived already expired" in ruined
    mended = run_cli("run", wrong, *flags, "--max-jump", "7d")
    assert mended.stdout == expected.stdout
    assert "refused 'x' -> 'y': the event is dated 2025-03-11" in mended.stderr
    assert json.loads(mended.stdout.splitlines()[-1])["seq"] == 19


def test_max_jump_in_a_sorted_file(files):
    clean, wrong = files
    assert list(read_edges(wrong, max_jump="7d")) == list(read_edges(clean))
    with pytest.raises(InputError, match="refused 'x' -> 'y'"):
        list(read_edges(wrong, max_jump="7d", strict=True))


def test_max_jump_stops_when_the_first_date_is_the_wrong_one(tmp_path):
    (path := tmp_path / "early").write_text("\n".join(["src,dst,date", *ROWS, "x,y,1970-01-01"]))
    with pytest.raises(InputError, match=r"refused 20 of 21 events.* set by 'x' -> 'y'"):
        list(read_edges(path, max_jump="7d"))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"order": "shuffle"}, "--order shuffle"), ({"time": "none"}, "--max-jump needs times")],
)
def test_max_jump_needs_times_in_some_order(files, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read_edges(files[0], max_jump="7d", **options)
