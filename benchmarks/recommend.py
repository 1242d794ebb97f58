"""`recommend`: what its shortlist loses against scoring every node, and how long a call takes.

python -m benchmarks.recommend --data DIR [--part hits|time] [--only TEXT ...]
"""

import math
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.common import data_set, parser_with_data, shuffled_edges, verdict
from benchmarks.hardware import hardware
from benchmarks.streams import DESIGN, HELD_OUT, Stream, sample
from motifstream.stream.events import Op, Request
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking import recommend, top_k
from motifstream.stream.ranking.blend import training as blend
from motifstream.stream.settings import MODELS, Settings

_K = 10
_STATIC = ("email-Enron", "facebook_combined", "soc-advogato")
_HELD_BACK = 0.05  # of a static graph's edges
_CALLS, _TURNS, _COPIES = 200, 5, 10


def _add(engine: Engine, edges: Array) -> None:
    times, ops = np.full(len(edges), math.nan), np.full(len(edges), Op.ADD, np.uint8)
    engine.run(edges[:, 0], edges[:, 1], times, ops, scoring=False)


def _judge(name: str, hits: Array, tries: int) -> bool:
    listed, exact = hits / tries
    figure = f"{name}: hits@10 of {listed:.3f} against {exact:.3f} on {tries:,} links"
    return verdict(f"{figure}: {listed / exact:.1%}", "97%", listed >= 0.97 * exact)


def hits_on_stream(path: Path, model: int, links: int) -> bool:
    """How often a new link's destination is in the source's list, just before it arrives."""
    stream = Stream.read(path)
    engine = Engine(Settings(bipartite=stream.bipartite, simultaneous=True, model=model))
    hits, applied, rows = np.zeros(2), 0, sample(stream.new_links(), links)
    for row in rows:
        src, dst, ts = int(stream.src[row]), int(stream.dst[row]), stream.ts[row]
        start = stream.timestamp_of(row).start
        stream.apply(engine, applied, start)
        engine.move_to(ts)
        applied = start
        lists = recommend(engine, src, _K, ts=ts), top_k(engine, src, Request(_K, "p"), ts)
        hits += [any(each[0] == dst for each in best) for best in lists]
    return _judge(f"{path.name}, model {model}", hits, len(rows))


def hits_by_blend(path: Path, sources: int) -> bool:
    """The same for edges held back from a static graph, with one classifier for both lists."""
    edges, engine = shuffled_edges(path), Engine(Settings(predict=False))
    held, kept = np.split(edges, [int(_HELD_BACK * len(edges))])
    _add(engine, kept)
    held, nodes = np.concatenate([held, held[:, ::-1]]), np.flatnonzero(engine.first_seen_ranks())
    hits, tries = np.zeros(2), 0
    for src in sample(np.intersect1d(held[:, 0], kept), sources).tolist():
        pairs = np.column_stack([np.full(len(nodes), engine.find_nodes([src], [src])[0, 0]), nodes])
        order = np.argsort(-blend.score(engine, blend.current(engine), pairs), kind="stable")
        linked = {src, *kept[(kept == src).any(axis=1)].ravel().tolist()}
        best = map(engine.labels.label, nodes[order[: _K + len(linked)]])
        exact = [node for node in best if node not in linked][:_K]
        wanted = held[held[:, 0] == src, 1]
        lists = [each.node for each in recommend(engine, src, _K)], exact
        hits += [np.isin(wanted, each).sum() for each in lists]
        tries += len(wanted)
    return _judge(f"{path.name}, blend", hits, tries)


def _enlarged(edges: Array) -> Array:
    """Ten copies of a graph, in which one edge in ten joins two copies. Degrees stay the same."""
    draw, size = np.random.default_rng(0), edges.max() + 1
    shifts = np.where(draw.random(len(edges)) < 0.1, draw.integers(1, _COPIES, len(edges)), 0)
    copies = [
        edges + size * np.column_stack([np.full(len(edges), copy), (copy + shifts) % _COPIES])
        for copy in range(_COPIES)
    ]
    return draw.permutation(np.concatenate(copies))


def call_times(path: Path, predict: bool) -> bool:
    """Median CPU time for a random node; also right after an add, as on a live stream."""
    edges, draw = shuffled_edges(path), np.random.default_rng(0)
    graphs = [(Engine(Settings(predict=predict)), each) for each in (edges, _enlarged(edges))]
    for engine, own in graphs:
        _add(engine, own)
        recommend(engine, 0)
    times = np.zeros((_TURNS, len(graphs), 2, _CALLS))
    for turn, size, after_add, call in np.ndindex(times.shape):
        engine, own = graphs[size]
        nodes = draw.integers(engine.node_count, size=(1, 2))
        if after_add:
            _add(engine, nodes)
        src, started = int(draw.integers(engine.node_count)), time.thread_time()
        recommend(engine, src, _K)
        times[turn, size, after_add, call] = time.thread_time() - started
    (small, live), (large, large_live) = 1e3 * np.median(times, axis=(0, 3))
    by, slow = "p" if predict else "blend", 1e3 * np.quantile(times[:, 0, 0], 0.99)
    figure = f"{path.name} by {by}: {small:.2f} ms, 99% in {slow:.1f}, {live:.2f} after an add"
    met = verdict(figure, "1 ms", small <= 1)
    figure = f"  ten times the size: {large:.2f} ms, {large_live:.2f} after an add"
    return verdict(f"{figure}: {large / small:.2f} times", "2", large <= 2 * small) and met


def main() -> int:
    parser = parser_with_data(__doc__)
    parser.add_argument("--part", choices=["hits", "time"])
    parser.add_argument("--only", nargs="+", default=[""], help="graphs whose names hold one")
    parser.add_argument("--links", type=int, default=1000, help="sampled from each stream")
    parser.add_argument("--sources", type=int, default=150, help="sampled from each static graph")
    options, met = parser.parse_args(), []

    def chosen(names: tuple[str, ...]) -> list[Path]:
        wanted = [name for name in names if any(text in name for text in options.only)]
        return [data_set(options.data, name) for name in wanted]

    print(hardware())
    if options.part != "time":
        for path in chosen((*DESIGN, *HELD_OUT)):
            met += [hits_on_stream(path, model, options.links) for model in reversed(MODELS)]
        met += [hits_by_blend(path, options.sources) for path in chosen(_STATIC)]
    if options.part != "hits":
        met += [call_times(data_set(options.data, "com-dblp"), each) for each in (True, False)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
