"""The results of the hold-out experiment as JSON and as a web page."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from motifstream.evaluation.experiment import LARGEST_K, SCORERS, Evaluation
from motifstream.report import Series, render_page
from motifstream.stream.scores import BASIC_SCORES

_TRIANGLE_BASED = ("triangle", "jaccard", "adamic_adar")


def mean_of(results: Sequence[Evaluation], scorer: str, measure: str) -> float:
    return fmean(getattr(result.scorers[scorer], measure) for result in results)


def as_json(results: Sequence[Evaluation]) -> dict[str, Any]:
    """One graph's result; or those of several under `graphs`, with their means as `scorers`."""
    if len(results) == 1:
        return asdict(results[0])
    measures = ("map", "auc", "coverage", "ms_per_pair")
    return {
        "protocol": asdict(results[0].protocol),
        "scorers": {
            scorer: {measure: mean_of(results, scorer, measure) for measure in measures}
            for scorer in SCORERS
        },
        "graphs": [asdict(result) for result in results],
    }


def verdict(result: Evaluation) -> str:
    single = result.best_single
    return (
        f"The best single score is {single}, with MAP {result.scorers[single].map:.3f}; "
        f"blend has {result.scorers['blend'].map:.3f}. Chance is 0.5."
    )


def as_html(results: Sequence[Evaluation]) -> str:
    subject = results[0].graph if len(results) == 1 else f"{len(results)} graphs"
    return render_page(
        Path(__file__).with_name("report.html"),
        title=f"Hold-out evaluation of {subject}",
        results=results,
        basic=BASIC_SCORES,
        mean_of=mean_of,
        verdict=verdict,
        precision_lines=_precision_lines,
        maps=_maps,
        microseconds=_microseconds,
    )


def _precision_lines(result: Evaluation) -> list[Series]:
    """Put blend second, so that its line has the same colour as its highlighted bar."""
    ranks = range(1, LARGEST_K + 1)
    return [
        Series(name, ranks, result.scorers[name].precision_at_k, dashed=name in _TRIANGLE_BASED)
        for name in (BASIC_SCORES[0], "blend", *BASIC_SCORES[1:])
    ]


def _maps(result: Evaluation) -> dict[str, float]:
    maps = {name: result.scorers[name].map for name in ("blend", result.best_single, *BASIC_SCORES)}
    return dict(sorted(maps.items(), key=lambda item: -item[1]))


def _microseconds(results: Sequence[Evaluation]) -> dict[str, float]:
    """The time for all closures of a pair on each graph, or for each kind of score on one."""
    if len(results) > 1:
        return {result.graph: result.scorers["cycle4"].ms_per_pair * 1000 for result in results}
    kinds = {"all closures": "cycle4", "with higher-order": "jaccard_cycle4", "blend": "blend"}
    return {kind: results[0].scorers[name].ms_per_pair * 1000 for kind, name in kinds.items()}
