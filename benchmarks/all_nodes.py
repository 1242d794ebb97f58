"""Ranks each real destination among all nodes: model 2 against model 1, and without closures.

python -m benchmarks.all_nodes --data DIR [--only TEXT ...] [--events 2000] [--seeds 3]
"""

import sys
from collections.abc import Sequence
from statistics import geometric_mean

import numba
import numpy as np

from benchmarks.common import data_set, parser_with_data, verdict
from benchmarks.streams import DESIGN, HELD_OUT, Stream, sample, without_closures
from motifstream.stream.graph.graph_store import Tuning
from motifstream.stream.jit.compiling import Array, inlined
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.state import State
from motifstream.stream.motifs.counting import count_closures
from motifstream.stream.predictor.layers import standardise
from motifstream.stream.predictor.model1 import features as features1
from motifstream.stream.predictor.model1 import network as network1
from motifstream.stream.predictor.model2 import features as features2
from motifstream.stream.predictor.model2 import network as network2
from motifstream.stream.settings import Settings

VARIANTS = ("model 1", "model 2", "no closures")
_KINDS = ("all events", "new links")
_GAINS = (0.03, 0.10)
_WORST, _WIKIPEDIA = -0.02, 0.84
# Once so many nodes are above the arrival, its rank is estimated from the share that has been
# scored, in random order. Its reciprocal rank is then under 0.02.
_ENOUGH = 50
# For the engine that counts the closures. It changes no result, and makes a pair quicker to count.
_MANY_HUBS = Tuning(hub_degree=24, most_hubs=4096, matrix_nodes=1024)
_RANKS = np.dtype([("target", "f8"), ("above", "f8"), ("scored", "i8")])


@inlined
def _count(rank: np.void, row: int, logit: float) -> None:
    if row == 0:
        rank["target"] = logit
    else:
        rank["above"] += (logit > rank["target"]) + (logit == rank["target"]) / 2
        rank["scored"] += 1


@inlined
def _copy(source: Array, target: Array) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@numba.njit(nogil=True, error_model="numpy", _nrt=False)
def _rank(
    arrays1: State,
    arrays2: State,
    networks1: tuple[network1.Networks, ...],
    networks2: tuple[network2.NetworksByKind, ...],
    pairs: Array,
    now: float,
    ranks: Array,
) -> None:
    """Rank the first pair among the others, by every network's logit, with which p rises.

    Closures and features do not depend on the seed, so they are computed once for all networks.
    """
    state1, state2 = by_reference(arrays1), by_reference(arrays2)
    raw1, example = state1.examples[1, : features1.INPUTS], state1.examples[0]
    raw2, inputs = state2.examples.inputs[1], state2.examples.inputs[0]
    for row in range(len(pairs)):
        open1 = open2 = False
        for number in range(len(ranks)):
            open1 |= number < len(networks1) and ranks[number]["above"] < _ENOUGH
            open2 |= number >= len(networks1) and ranks[number]["above"] < _ENOUGH
        if not open1 and not open2:
            return
        u, v = pairs[row, 0], pairs[row, 1]
        closures = count_closures(state2.graph, state2.scratch, u, v)
        if open1:
            features1.write_features(state1.graph, state1.history, u, v, now, closures, raw1)
        if open2:
            kind = features2.write_features(state2, u, v, now, closures, raw2)
            features2.take_logarithms(raw2)
        for number in range(len(ranks)):
            if ranks[number]["above"] >= _ENOUGH:
                continue
            if number < len(networks1):
                first = by_reference(networks1[number])
                _copy(raw1, example)
                standardise(first.moments, example)
                logit = network1.forward(first, network1.AVERAGED + closures.linked, example)
            else:
                second, units = (
                    by_reference(networks2[number - len(networks1)]),
                    state2.examples.units,
                )
                _copy(raw2, inputs)
                standardise(second.moments, inputs)
                logit = network2.forward(second, network2.AVERAGED + kind, inputs, units[0])
            _count(ranks[number], row, logit)


def _reciprocal_ranks(engines: Sequence[Engine], pairs: Array, now: float) -> Array:
    """By variant and seed. The engines have seen the same adds, so they have the same nodes."""
    seeds, ranks = len(engines) // len(VARIANTS), np.zeros(len(engines), _RANKS)
    networks = tuple(engine.networks for engine in engines)
    states = engines[0].state, engines[seeds].state
    _rank(*states, networks[:seeds], networks[seeds:], pairs, now, ranks)
    above = ranks["above"] * (len(pairs) - 1) / ranks["scored"].clip(1)
    return (1 / (1 + above)).reshape(len(VARIANTS), seeds)


def grade(stream: Stream, events: int, seeds: int) -> tuple[Array, list[int]]:
    """The MRR by kind of event, variant and seed; and the size of each kind's sample."""
    engines = []
    for variant in VARIANTS:
        for seed in range(seeds):
            model = 1 if variant == "model 1" else 2
            settings = Settings(
                bipartite=stream.bipartite, simultaneous=True, seed=seed, model=model
            )
            engines.append(Engine(settings, _MANY_HUBS if len(engines) == seeds else None))
            if variant == "no closures":
                without_closures(engines[-1])
    samples = sample(stream.late_events(), events), sample(stream.new_links(), events)
    totals, applied = np.zeros((len(_KINDS), len(VARIANTS), seeds)), 0
    for row, kind in sorted((row, kind) for kind, rows in enumerate(samples) for row in rows):
        if (start := stream.timestamp_of(row).start) > applied:
            for engine in engines:
                stream.apply(engine, applied, start)
                engine.move_to(stream.ts[row])
            applied = start
        pairs = stream.rivals(engines[0], row, new_link=bool(kind))
        totals[kind] += _reciprocal_ranks(engines, pairs, stream.ts[row])
    sizes = [len(rows) for rows in samples]
    return totals / np.array(sizes)[:, None, None], sizes


def _print_stream(name: str, by_seed: Array, sizes: list[int]) -> None:
    cells = [
        f"{size:7,}{first:9.3f}{second:9.3f}{second / first - 1:+8.1%}{bare:13.3f}{spread:8.3f}"
        for size, (first, second, bare), spread in zip(
            sizes, by_seed.mean(axis=2), np.ptp(by_seed[:, 1], axis=1), strict=True
        )
    ]
    print(f"{name:24}{''.join(cells)}", flush=True)


def _meets_targets(group: str, results: dict[str, Array]) -> bool:
    met = []
    for kind, gain in enumerate(_GAINS):
        ratios = [mrr[kind, 1] / mrr[kind, 0] for mrr in results.values()]
        bare = geometric_mean(mrr[kind, 2] / mrr[kind, 0] for mrr in results.values()) - 1
        mean, worst = geometric_mean(ratios) - 1, min(ratios) - 1
        figure = (
            f"{group}, {_KINDS[kind]}: {mean:+.1%}, worst {worst:+.1%}, no closures {bare:+.1%}"
        )
        target = f"{gain:+.0%}, none under {_WORST:+.0%}"
        met.append(verdict(figure, target, mean >= gain and worst >= _WORST))
    return all(met)


def main() -> int:
    parser = parser_with_data(__doc__)
    parser.add_argument("--only", nargs="+", default=[""], help="streams whose names hold one")
    parser.add_argument("--events", type=int, default=2000, help="of each kind in a sample")
    parser.add_argument("--seeds", type=int, default=3)
    options, results = parser.parse_args(), {}
    print(f"MRR among all nodes, --simultaneous, mean of seeds 0 to {options.seeds - 1}")
    columns = (
        f"{'events':>7}{'model 1':>9}{'model 2':>9}{'gain':>8}{'no closures':>13}{'spread':>8}"
    )
    print(f"{'':27}{_KINDS[0]:54}{_KINDS[1]}\n{'':24}{columns * 2}")
    for name in (*DESIGN, *HELD_OUT):
        if any(text.lower() in name.lower() for text in options.only):
            stream = Stream.read(data_set(options.data, name))
            by_seed, sizes = grade(stream, options.events, options.seeds)
            _print_stream(name, by_seed, sizes)
            results[name] = by_seed.mean(axis=2)
    if not results:
        parser.error("--only names none of the streams")
    for group, names in (("Designed on", DESIGN), ("Held out", HELD_OUT)):
        if chosen := {name: results[name] for name in names if name in results}:
            _meets_targets(group, chosen)
    met = _meets_targets("All streams", results)
    if "ml_wikipedia" in results:
        mrr = results["ml_wikipedia"][0, 1]
        met &= verdict(f"ml_wikipedia, all events: {mrr:.3f}", f"{_WIKIPEDIA}", mrr >= _WIKIPEDIA)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
