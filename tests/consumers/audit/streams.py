"""Seeded streams, scored as `run` would, and audits of them in this process."""

import json
import random

from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.runs import audit_data_set, audit_scored
from motifstream.consumers.audit.scored_file import ScoredFile
from motifstream.stream.codec.encoding import json_lines
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

SMALL = Plan(sample=200, all_nodes_sample=100)
DEFAULTS = Settings()


def social(count, nodes=150, seed=0):
    """People who write to their partners, to partners of those, and at times to anyone."""
    draw, partners, events = random.Random(seed), {}, []
    for step in range(count):
        src = dst = draw.randrange(nodes)
        for _ in range(draw.choice([0, 1, 1, 1, 1, 1, 1, 1, 2, 2])):
            dst = draw.choice(partners.get(dst, [dst])[-6:])
        if dst == src:
            dst = (src + draw.randrange(1, nodes)) % nodes
        partners.setdefault(src, []).append(dst)
        partners.setdefault(dst, []).append(src)
        events.append(Event(src, dst, 1_700_000_000.0 + 600 * (step // 2)))
    return events


def uniform(count, nodes, seed=0):
    draw = random.Random(seed)
    return [Event(draw.randrange(nodes), draw.randrange(nodes), float(t)) for t in range(count)]


def unruly(count, seed=0):
    """Every op, with loops, and with times that tie, go back or are missing."""
    draw, events = random.Random(seed), []
    for step in range(count):
        time = draw.choice([step // 3] * 12 + [None, step // 3 - 30, step // 3 + 5])
        op = draw.choice([Op.ADD] * 12 + [Op.REMOVE, Op.REMOVE, Op.QUERY])
        src = draw.choice([int, str])(draw.randrange(25))
        events.append(Event(src, draw.randrange(25), time, op))
    return events


def weighted(events, field="amount", seed=0):
    """The events, most with a weight, and all with another number that is not the weight."""
    draw = random.Random(seed)
    weights = [draw.choice([None, 3, -0.1, "12.5", draw.random()]) for _ in events]
    return [
        event._replace(attrs={"id": row, field: weights[row]}) for row, event in enumerate(events)
    ]


def scored(events, settings=DEFAULTS):
    lines = json_lines(Processor(settings).process(EventBatch.from_events(events)))
    return [json.loads(line) for line in lines.splitlines()]


def audit_events(events, settings=DEFAULTS, plan=SMALL, cut=10_000):
    starts = range(0, len(events), cut)
    batches = (EventBatch.from_events(events[start : start + cut]) for start in starts)
    return audit_data_set("stream", batches, settings, plan)


def audit_records(records, settings=DEFAULTS, plan=SMALL):
    rows = ((f"line {number}", record) for number, record in enumerate(records, 1))
    return audit_scored(ScoredFile("stream", rows), settings, plan)


def found(result):
    return [(finding["kind"], finding["seq"]) for finding in result["check"]["findings"]]


def tampered(records, drop, double, alter):
    changed = [dict(record) for record in records]
    changed[alter]["cycle4"] += 1
    changed.insert(double + 1, changed[double])
    return [record for record in changed if record["seq"] != drop]
