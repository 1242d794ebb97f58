"""The graded pairs with their scores, kept on disk for other scorers and for export."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from motifstream.consumers.audit.draws import BASELINES, Arrival, Draw, Ranking
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.samples import ALL_NODES, Samples, reaches
from motifstream.evaluation.metrics import Floats
from motifstream.stream.events import Label
from motifstream.stream.kernel.output import new_scores
from motifstream.stream.settings import Settings

Rows = NDArray[np.intp]


class Group(NamedTuple):
    """One graded event's pairs, each once, in an order that says nothing about them."""

    seq: int
    ts: float | None
    src: Label
    dst: list[Label]
    scores: NDArray[np.void]  # the stream's and the baselines'
    arrival: int  # its row
    negatives: dict[str, Rows]  # by task; a row that was drawn twice is listed twice


class KeptPairs:
    """Holds the pairs of every event that a sample has taken, in a temporary SQLite database."""

    def __init__(self, settings: Settings, samples: Samples, plan: Plan) -> None:
        own = new_scores(0, settings).dtype.descr
        self.dtype = np.dtype([*own, *((name, "f8") for name in BASELINES)])
        self.has_integers = {"src": True, "dst": True}  # whether all of these labels fit int64
        self._seed = settings.seed
        self._samples = samples
        self._negatives = plan.negatives
        self._pads = bool(plan.scorers)
        self._store = sqlite3.connect("")
        self._store.execute(
            "CREATE TABLE pairs (seq INTEGER, is_ranking INTEGER, about TEXT, cells BLOB, "
            "PRIMARY KEY (seq, is_ranking))"
        )

    def close(self) -> None:
        self._store.close()

    def add_draw(self, draw: Draw, scores: NDArray[np.void], plain: Floats) -> None:
        if draw.labels:
            about = {"negatives": draw.negatives, "decoys": draw.decoys, "arrival": 0}
            self._add(draw.arrival, False, draw.labels, about, scores, plain)

    def add_ranking(
        self, ranking: Ranking, scores: NDArray[np.void], plain: Floats, is_negative: Any
    ) -> None:
        nodes = ranking.candidates.nodes
        about = {
            "arrival": nodes.index(ranking.v),
            "source": nodes.index(ranking.u) if ranking.u in nodes else -1,
            "left_out": np.flatnonzero(~is_negative).tolist(),
        }
        labels = [ranking.labels[node] for node in nodes]
        self._add(ranking.arrival, True, labels, about, scores, plain)

    def _add(
        self, arrival: Arrival, is_ranking: bool, labels: list[Label], about: dict[str, Any],
        scores: NDArray[np.void], plain: Floats,
    ) -> None:  # fmt: skip
        for end, own in ("src", [arrival.src]), ("dst", labels):
            self.has_integers[end] &= all(type(each) is int and each < 2**63 for each in own)
        cells = scores.view(np.int64).reshape(len(scores), -1)
        cells = np.hstack([cells, np.where(np.isinf(plain), np.nan, plain).view(np.int64)])
        text = json.dumps({**about, "event": arrival, "dst": labels})
        row = arrival.seq, is_ranking, text, cells.tobytes()
        self._store.execute("INSERT INTO pairs VALUES (?, ?, ?, ?)", row)

    def groups(self) -> Iterator[Group]:
        """The events that the samples have kept to the end, in stream order."""
        tasks: dict[int, list[tuple[str, str, int]]] = defaultdict(list)
        for name, (sample, kind) in self._samples.by_task().items():
            for seq in sample.graded(kind).places[:, 0].astype(np.int64).tolist():
                tasks[seq].append((name, sample.kinds[kind], sample.width))
        shuffle = np.random.default_rng(self._seed)
        stored = self._store.execute("SELECT * FROM pairs ORDER BY seq, is_ranking")
        for seq, parts in groupby(stored, key=lambda row: row[0]):
            if seq in tasks:
                yield self._group(list(parts), tasks[seq], shuffle)

    def _group(
        self, parts: list[Any], tasks: list[tuple[str, str, int]], shuffle: np.random.Generator
    ) -> Group:
        labels: list[Label] = []
        cells, shown, negatives = b"", [], dict[str, Rows]()
        for _, is_ranking, text, own_cells in parts:
            about, first = json.loads(text), len(labels)
            event = Arrival(*about["event"])
            own = self._negatives_in(about, own_cells, tasks)
            negatives |= {name: rows + first for name, rows in own.items()}
            shown += [first + row for row in self._shown(about, bool(is_ranking), event, own)]
            labels += about["dst"]
            cells += own_cells
            arrival = first + about["arrival"]
        names = list(map(str, labels))
        row_of = {names[row]: row for row in (*shown, arrival)}
        # Sorted first, so that even the shuffle's seed would tell nothing.
        order = sorted(row_of)
        order = [order[each] for each in shuffle.permutation(len(order)).tolist()]
        place = {name: index for index, name in enumerate(order)}
        moved = np.array([place.get(name, -1) for name in names])
        rows = [row_of[name] for name in order]
        table = np.frombuffer(cells, np.int64).reshape(len(labels), -1)
        return Group(
            *(event.seq, event.ts, event.src),
            [labels[row] for row in rows],
            table[rows].view(self.dtype).ravel(),
            place[names[arrival]],
            {name: moved[negatives[name]] for name, _, _ in tasks},
        )

    def _negatives_in(
        self, about: dict[str, Any], cells: bytes, tasks: list[tuple[str, str, int]]
    ) -> dict[str, Rows]:
        found = {}
        for name, kind, width in tasks:
            if kind != ALL_NODES and "negatives" in about:
                found[name] = np.array(about["negatives"][kind][:width])
            elif kind == ALL_NODES and "left_out" in about:
                linked = np.frombuffer(cells, self.dtype)["edgebank"] > 0
                is_negative = ~linked if "/new/" in name else np.ones_like(linked)
                is_negative[about["left_out"]] = False
                found[name] = np.flatnonzero(is_negative)
        return found

    def _shown(
        self, about: dict[str, Any], is_ranking: bool, event: Arrival, graded: dict[str, Rows]
    ) -> list[int]:
        """The rows that are graded or, for a scorer, all that an event of this priority has."""
        if not self._pads:
            return [row for rows in graded.values() for row in rows.tolist()]
        if is_ranking:
            size = len(about["dst"]) if reaches(self._samples.all_nodes, event.priority) else 0
            return [row for row in range(size) if row != about["source"]]
        width = self._negatives if reaches(self._samples.ranked, event.priority) else 1
        drawn = (row for own in about["negatives"].values() for row in own[:width])
        return [*drawn, *about["decoys"]]
