"""Accuracy of the prediction `p`: against published models, and against each single score.

python -m benchmarks.accuracy --data DIR [--only TEXT ...] [--part dyglib|new-links] [--quick]
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from benchmarks.dyglib import NEGATIVES, mean_average_precision
from benchmarks.hardware import hardware
from benchmarks.new_links import COMPARISONS, Figures, grade_second_half
from benchmarks.streams import BIPARTITE, name_of, read_events, without_closures
from motifstream.stream.events import Event
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

# AP in percent. TPNet's figures are from Tables 1 and 7 of its paper (Lu et al., NeurIPS 2024).
TPNET = {
    "CollegeMsg": {"random": 97.35, "historical": 86.34},
    "ml_enron": {"random": 92.90, "historical": 80.79},
}
CALIBRATION_TARGET = 0.03
_SEEDS = 3
_QUICK_EVENTS = 60_000
_MOST_EVENTS_FOR_HIGHER_ORDER = 400_000  # beyond it they take longer than all the rest


def _bare(settings: Settings) -> Processor:
    processor = Processor(replace(settings, higher_order=False))
    without_closures(processor.engine)
    return processor


def _model_1(settings: Settings) -> Processor:
    return Processor(replace(settings, higher_order=False, model=1))


def compare_with_published(name: str, events: Sequence[Event], seeds: range) -> bool:
    each_seed = [Settings(simultaneous=True, seed=seed) for seed in seeds]
    runs = [mean_average_precision(events, Processor(own)) for own in each_seed]
    ablated = [mean_average_precision(events, _bare(own)) for own in each_seed]
    earlier = [mean_average_precision(events, _model_1(own)) for own in each_seed]
    met = []
    for kind in NEGATIVES:
        means = {scorer: 100 * fmean(run[scorer][kind] for run in runs) for scorer in runs[0]}
        bare = 100 * fmean(run["p"][kind] for run in ablated)
        first = 100 * fmean(run["p"][kind] for run in earlier)
        figures = *means.values(), bare, TPNET[name][kind], first
        met.append(means["p"] >= max(first, TPNET[name][kind]))
        by_seed = " ".join(f"{100 * run['p'][kind]:.2f}" for run in runs)
        cells = "".join(f"{figure:12.2f}" for figure in figures)
        print(f"{name:12}{kind:11}{cells}  {_mark(met[-1])}  {by_seed}", flush=True)
    return all(met)


def compare_with_single_scores(
    name: str, events: Sequence[Event], seeds: range, higher_order: bool
) -> bool:
    higher_order &= len(events) <= _MOST_EVENTS_FOR_HIGHER_ORDER
    settings = Settings(bipartite=name in BIPARTITE, simultaneous=True, higher_order=higher_order)
    each_seed = [replace(settings, seed=seed) for seed in seeds]
    runs = [grade_second_half(events, Processor(own)) for own in each_seed]
    ablated = [grade_second_half(events, _bare(own)) for own in each_seed]
    error = fmean(run.calibration_error for run in runs)
    earlier = [grade_second_half(events, _model_1(own)) for own in each_seed]
    now, before = (100 * fmean(run.average_precision for run in each) for each in (runs, earlier))
    met = [error < CALIBRATION_TARGET, now >= before]
    print(
        f"{name}, all events: calibration error {error:.3f} {_mark(met[0])} "
        f"AP {now:.2f}, and {before:.2f} by model 1 {_mark(met[1])}"
    )
    for comparison in COMPARISONS:
        singles = _mean_auc(runs, comparison)
        p, bare = singles.pop("p"), _mean_auc(ablated, comparison)["p"]
        best = max(singles, key=singles.__getitem__)
        met.append(p > singles[best])
        links = fmean(run.links[comparison] for run in runs)
        first = _mean_auc(earlier, comparison)["p"]
        figures = f"{links:8,.0f}{p:7.1f}{first:9.1f}{bare:13.1f}{singles[best]:7.1f}"
        print(f"  {comparison:10}{figures} {best:28}{_mark(met[-1])}", flush=True)
    return all(met)


def _mean_auc(runs: Sequence[Figures], comparison: str) -> dict[str, float]:
    scores = runs[0].auc[comparison]
    return {score: 100 * fmean(run.auc[comparison][score] for run in runs) for score in scores}


def _mark(met: bool) -> str:
    return "ok    " if met else "MISSED"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds streams/")
    parser.add_argument("--only", nargs="+", default=[""], help="streams whose names hold one")
    parser.add_argument("--part", choices=["dyglib", "new-links"])
    parser.add_argument("--seeds", type=int, default=_SEEDS)
    parser.add_argument("--no-higher-order", action="store_true", help="among the single scores")
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"one seed; for new links, {_QUICK_EVENTS:,} events and no higher-order measures",
    )
    return parser.parse_args()


def main() -> int:
    options = _arguments()
    paths = [
        path
        for path in sorted((options.data / "streams").glob("*"))
        if any(text.lower() in path.name.lower() for text in options.only)
    ]
    if not paths:
        sys.exit(f"no such streams in {options.data / 'streams'}")
    seeds, met = range(1 if options.quick else options.seeds), []
    print(hardware())
    print(f"--simultaneous, one negative per event, mean of seeds 0 to {seeds[-1]}")
    if options.part != "new-links":
        columns = "p", "EdgeBank", "recency", "no closures", "TPNet", "model 1"
        print("\nDyGLib protocol: AP, %")
        print(
            f"{'':12}{'negatives':11}{''.join(f'{each:>12}' for each in columns)}{'':10}p by seed"
        )
        met += [
            compare_with_published(name_of(path), read_events(path), seeds)
            for path in paths
            if name_of(path) in TPNET
        ]
    if options.part != "dyglib":
        print("\nNew links in the second half: AUC, %")
        print(
            *(f"  {comparison}: {meaning}" for comparison, meaning in COMPARISONS.items()), sep="\n"
        )
        print(f"{'links':>20}{'p':>7}{'model 1':>9}{'no closures':>13}   best single score")
        higher_order = not (options.quick or options.no_higher_order)
        limit = _QUICK_EVENTS if options.quick else None
        met += [
            compare_with_single_scores(
                name_of(path), read_events(path)[:limit], seeds, higher_order
            )
            for path in paths
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
