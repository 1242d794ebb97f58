"""Doing ahead of the first request what would otherwise make it slow."""

import math
import random

from motifstream.consumers.serve import answers
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.graph.graph_store import Tuning
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

_EVENTS, _NODES = 120, 30


def compile_kernels(settings: Settings) -> None:
    """Compile or load all the code that a request or the journal can reach, on a made-up graph."""
    trial, draw = Processor(settings, Tuning(hub_degree=4, lazy_degree=4)), random.Random(0)
    step = (settings.window or 1) * 2 / _EVENTS  # so that half of the edges expire
    ops = (Op.ADD,) * 5 + (Op.REMOVE,)
    events = (
        Event(draw.randrange(_NODES), draw.randrange(_NODES), row * step, draw.choice(ops))
        for row in range(_EVENTS)
    )
    trial.apply(EventBatch.from_events(events))
    for ts in (math.nan, trial.clock + 10 * step):
        answers.score_pairs(trial, [1, 2], ["3", "unseen"], ts)
        for src in map(str, (*answers.info(trial)["examples"], "unseen")):
            for each in answers.recommend(trial, src, 2, ts)["recommendations"]:
                answers.explain(trial, src, str(each["node"]), 1, True, ts)
    Processor.load(trial.dump())


def prime(processor: Processor) -> None:
    """Build what the ranking keeps between requests, such as the classifier of `blend`."""
    for src in answers.info(processor)["examples"][:1]:
        answers.recommend(processor, src, 1, math.nan)


if __name__ == "__main__":  # to fill the cache of compiled code while an image is built
    compile_kernels(Settings())
