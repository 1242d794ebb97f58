import json
import random

import numpy as np
import pytest

from motifstream import InputError, MotifstreamError, read_edges
from motifstream.files.readers import ordering
from motifstream.files.readers.blocks import Block
from motifstream.stream.events import Op, Request
from tests.files.calling import call

T = 1_300_000_000
UNSORTED = f"a b {T + 9}\nb c {T}\nc d {T + 9}\nd e {T}\n"


def test_the_sort_is_stable_and_announced(read):
    got = read(UNSORTED)
    assert [src for src, _ in got.pairs] == list("bdac")
    assert "sorted by time (2 backward steps" in got.summary


def test_file_order_warns_that_it_leaks_the_future(read):
    got = read(UNSORTED, order="file")
    assert [src for src, _ in got.pairs] == list("abcd")
    assert "is not in time order (2 backward steps)" in got.warnings


def test_a_shuffle_follows_its_seed(read, tmp_path):
    def shuffled(seed):
        edges = read_edges(tmp_path / "data", order="shuffle", seed=seed)
        answer = call(["run", str(tmp_path / "data"), "--order=shuffle", f"--seed={seed}"])
        times = [json.loads(line)["ts"] for line in answer.output.splitlines()]
        assert times == [edge.ts for edge in edges]
        return times

    text = "".join(f"{n} {n + 1} {T + n}\n" for n in range(50))
    first = read(text, order="shuffle").events
    assert sorted(first, key=lambda event: event.ts) == read(text).events != first
    assert shuffled(1) == shuffled(1) != shuffled(2)


@pytest.mark.parametrize("order", ["time", "file", "shuffle"])
def test_a_file_can_be_gone_through_again(read, order):
    got = read(UNSORTED, order=order)
    assert [event for batch in got.data_set.batches() for event in batch] == got.events


ROWS = {
    "numbers": lambda n, t: f"{n} 7 {t}",
    "names": lambda n, t: f"{n} é{n % 7} {t}",
    "numbers and now and then a name": lambda n, t: f"{n} {7 if n % 500 else '07'} {t}",
    "attrs": lambda n, t: f"{n},b,{t},{n / 8}" if n else f"src,dst,ts,w\n0,b,{t},",
    "json": lambda n, t: json.dumps({"src": n, "dst": 2**63, "ts": t, "x": {"y": [n, None]}}),
}


@pytest.fixture
def tiny_runs(monkeypatch):
    """Dozens of runs on disk from a few thousand rows, merged in several rounds."""
    monkeypatch.setattr("motifstream.files.readers.access.pieces.PIECE_SIZE", 1500)
    monkeypatch.setattr(ordering, "_HELD_SHARE", 0.004)
    monkeypatch.setattr(ordering, "_FAN_IN", 3)


@pytest.mark.parametrize("kind", ROWS)
def test_sorting_on_disk_equals_sorting_in_memory(read_many, tiny_runs, kind):
    draw = random.Random(0)
    times = [T + draw.randrange(200) for _ in range(2000)]
    text = "".join(ROWS[kind](n, t) + "\n" for n, t in enumerate(times))
    spilled, held = read_many(text, sort_memory="1MB"), read_many(text, sort_memory="100GB")
    assert spilled.data_set.spilled
    assert not held.data_set.spilled
    assert spilled.events == held.events
    assert [int(src) for src, _ in spilled.pairs] == sorted(range(2000), key=times.__getitem__)
    shuffles = [
        read_many(text, order="shuffle", sort_memory=size).events for size in ("1MB", "100GB")
    ]
    assert shuffles[0] == shuffles[1]


def test_ops_and_requests_come_back_from_disk(read, tiny_runs):
    ask = '{"op": "recommend", "src": "a", "k": 3, "candidates": ["b", 7]}\n'
    got = read(f'{{"src": "a", "dst": "b", "op": "remove"}}\n{ask}' * 50, sort_memory="1MB")
    assert got.data_set.spilled
    assert [event.op for event in got.events] == [Op.REMOVE, Op.RECOMMEND] * 50
    assert got.events[-1].request == Request(3, "cycle4", ("b", 7))


def test_no_room_to_sort_names_the_ways_out(read, tiny_runs, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(MotifstreamError, match=r"TMPDIR.*--sort-memory.*--order file"):
        read(UNSORTED * 200, sort_memory="1MB")


@pytest.mark.parametrize(
    "option", [{"order": "random"}, {"sort_memory": "lots"}, {"sort_memory": "1kB"}]
)
def test_wrong_options_name_their_flag(read, option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        read(UNSORTED, **option)


def test_a_short_last_run_does_not_shrink_the_pages():
    """The list of where the pages lie would outgrow the budget."""
    sorter = ordering.Sorter(1 << 20)
    for rows in (8000, 3):
        labels = np.arange(rows)
        sorter.add(Block.of([labels, labels], np.arange(rows, dtype=float)))
    sorter.finish()
    assert sorter.spilled
    assert sorter._page_rows > 50
