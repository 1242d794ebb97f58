"""`Graph.top_k` against scoring every node, for the same random sources, on one thread.

python -m benchmarks.top_k --data DIR [--graph FILE] [--sources N] [--by SCORE ...]
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.hardware import hardware
from motifstream.files.finished_graph import finished_graph
from motifstream.files.readers import open_data_set
from motifstream.stream.events import Request
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking import top_k
from motifstream.stream.ranking.walks import neighbours_of
from motifstream.stream.scores import HIGHER_ORDER_SCORES, MOTIFS, RANKABLE_SCORES
from motifstream.stream.settings import Settings

K = 10
TARGET_SPEED_UP = 20
TARGET_MEDIAN_MS = 10


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the milliseconds of CPU that it took."""
    start = time.process_time()
    return work(), 1000 * (time.process_time() - start)


def exhaustive(engine: Engine, source: int, wanted: list[str]) -> tuple[dict[str, Any], float]:
    """The rankings, and the time of the kernel alone: no label is looked up, nothing sorted."""
    taken = [source, *neighbours_of(engine.graph.arrays, source)]
    nodes = np.setdiff1d(np.flatnonzero(engine.first_seen_ranks()), taken)
    pairs = np.column_stack([np.full(len(nodes), source), nodes])
    higher_order = any(by in HIGHER_ORDER_SCORES for by in wanted)
    settings = Settings(higher_order=higher_order, predict="p" in wanted)
    scores, ms = timed(partial(engine.score_nodes, pairs, settings, threads=1))

    def ranking(values: Array) -> list[tuple[Any, float]]:
        best = np.lexsort((engine.first_seen_ranks()[nodes], -values))[:K]
        return [(engine.labels.label(nodes[row]), values[row]) for row in best]

    return {by: ranking(scores[by]) for by in wanted}, ms


def measure(engine: Engine, sources: list[int], wanted: list[str]) -> Array:
    """A row of milliseconds for scoring every node, then one for `top_k` by each score."""
    expected, everything = zip(*(exhaustive(engine, node, wanted) for node in sources), strict=True)
    times = [list(everything)]
    for by in wanted:
        times.append([])
        for label, rankings in zip(map(engine.labels.label, sources), expected, strict=True):
            found, ms = timed(partial(top_k, engine, label, Request(K, by)))
            if found != rankings[by]:
                sys.exit(f"top_k by {by} is wrong for {label}")
            times[-1].append(ms)
    return np.array(times)


def report(title: str, times: Array, wanted: list[str]) -> bool:
    everything, met = times[0], []
    print(f"\n{title}: every node takes {np.median(everything):.1f} ms (median)")
    print(f"{'by':28}{'median ms':>10}{'worst ms':>10}{'speed-up':>10}{'median speed-up':>17}")
    for by, pruned in zip(wanted, times[1:], strict=True):
        speed_up = everything.sum() / pruned.sum()
        verdict = ""
        if by in MOTIFS:
            met.append(speed_up >= TARGET_SPEED_UP and np.median(pruned) < TARGET_MEDIAN_MS)
            verdict = "  ok" if met[-1] else "  MISSED"
        print(
            f"{by:28}{np.median(pruned):10.2f}{pruned.max():10.2f}{speed_up:10.1f}"
            f"{np.median(everything / pruned):17.1f}{verdict}"
        )
    return all(met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--graph", default="large/soc-Epinions1.txt.gz", help="within --data")
    parser.add_argument("--sources", type=int, default=100)
    parser.add_argument("--by", nargs="+", default=list(MOTIFS), choices=RANKABLE_SCORES)
    arguments = parser.parse_args()

    data_set = open_data_set(arguments.data / arguments.graph)
    engine = finished_graph(data_set, Settings(predict="p" in arguments.by))
    engine.graph.refresh()
    nodes, rng, met = np.flatnonzero(engine.first_seen_ranks()), np.random.default_rng(0), []
    degrees = engine.graph.arrays.nodes["degree"][nodes]
    measure(engine, [int(nodes[degrees.argmin()])], arguments.by)  # compiles
    print(hardware())
    print(f"{data_set.name}: {len(nodes):,} nodes, {engine.edge_count:,} edges, k = {K}")
    for title, chances in ("Uniform sources", None), ("Sources by degree", degrees / degrees.sum()):
        sources = rng.choice(nodes, arguments.sources, p=chances).tolist()
        met.append(report(title, measure(engine, sources, arguments.by), arguments.by))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
