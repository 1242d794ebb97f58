"""Wraps a real client, under the checks, and makes random calls answer wrongly, late or not at all.

Faults come one at a time: after one, the same caller gets the truth for a few calls. Records are
lost only from the pipeline's own topics, since nothing can tell a record lost from the input from
one that was aborted or compacted away.
"""

import random
import threading
from collections import Counter, defaultdict

from motifstream.kafka import connect as clients
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Receipt, Records

_TRUTHFUL_CALLS = 4
_OWN_TOPICS = ("-journal", "-checkpoints", "-control")
# These are called far more often than the others, and would take most of the faults.
_RARER = {"positions": 0.15, "member": 0.5, "send_one": 0.5}


class Faults:
    """Decides at random which calls go wrong, and how."""

    def __init__(self, seed, rate, most):
        self.draw, self.rate, self.most = random.Random(seed), rate, most
        self.injected = Counter()
        self.history = defaultdict(list)  # true answers, to give again when they are stale
        self._truthful = Counter()
        self._lock = threading.Lock()

    def install(self, monkeypatch):
        connect = clients._connect
        monkeypatch.setattr(clients, "_connect", lambda given: _Client(connect(given), self))

    def pick(self, caller, call, *kinds):
        """The kind of fault for this call, if any."""
        with self._lock:
            self._truthful[caller] = max(self._truthful[caller] - 1, 0)
            if self._truthful[caller] or self.injected.total() >= self.most:
                return None
            if self.draw.random() > self.rate * _RARER.get(call, 1):
                return None
            kind = self.draw.choice(kinds)
            self._truthful[caller] = _TRUTHFUL_CALLS + 1
            self.injected[call, kind] += 1
            return kind

    def stale(self, key, answer):
        earlier = self.history[key]
        earlier.append(answer)
        return self.draw.choice(earlier[-20:])


def _fail():
    raise TransientError("an injected failure")


class _Wrapper:
    """The base of the faulty wrappers. It passes on the calls that they do not override."""

    def __init__(self, inner, faults):
        self._inner, self._faults = inner, faults

    def __getattr__(self, name):
        return getattr(self._inner, name)

    def _pick(self, call, *kinds):
        return self._faults.pick(id(self), call, *kinds)

    def _act(self, call, *arguments, more=()):
        """A failure may come before the call has taken effect, or after."""
        kind = self._pick(call, "fails before", "fails after", *more)
        if kind == "fails before":
            _fail()
        result = None if kind == "not done" else getattr(self._inner, call)(*arguments)
        return _fail() if kind == "fails after" else result


class _Admin(_Wrapper):
    """An admin client that sometimes fails, or gives a stale or wrong answer."""

    def _pick(self, call, *kinds):
        return self._faults.pick(threading.get_ident(), call, *kinds)

    def _answer(self, call, truth, **wrong):
        kind = self._pick(call, "fails", *wrong)
        return _fail() if kind == "fails" else wrong[kind] if kind else truth

    def cluster_id(self):
        return self._answer("cluster_id", self._inner.cluster_id(), empty=None)

    def live_brokers(self, seconds):
        return self._answer("live_brokers", self._inner.live_brokers(seconds), empty=set())

    def topic_names(self, seconds):
        return self._answer("topic_names", self._inner.topic_names(seconds), empty=set())

    def describe(self, topic, seconds):
        truth = self._inner.describe(topic, seconds)
        wrong = {"unknown": None, "stale": self._faults.stale(topic, truth)}
        if truth is not None:
            wrong["partial"] = truth._replace(partitions=truth.partitions - 1)
            wrong["no_id"] = truth._replace(id="0" * 32)
        return self._answer("describe", truth, **wrong)

    def config(self, topic, seconds):
        truth = self._inner.config(topic, seconds)
        return self._answer("config", truth, empty={}, partial=dict(list(truth.items())[::2]))

    def offsets(self, topic, bound, seconds):
        truth, draw = self._inner.offsets(topic, bound, seconds), self._faults.draw
        part = draw.choice(list(truth))
        return self._answer(
            "offsets",
            truth,
            sentinel=truth | {part: draw.choice([-1, -1001])},
            partial={each: offset for each, offset in truth.items() if each != part},
            zero=dict.fromkeys(truth, 0),
            stale=self._faults.stale((topic.name, bound), truth),
            ahead=truth | {part: truth[part] + draw.choice([1, 2, 1000])},
        )

    def create(self, *arguments):
        self._act("create", *arguments)

    def grow(self, *arguments):
        self._act("grow", *arguments)

    def trim(self, *arguments):
        self._act("trim", *arguments)

    def set_group_offsets(self, *arguments):
        self._act("set_group_offsets", *arguments)


def _part_of(records, rows):
    return Records(records.partition, *(column[rows] for column in records[1:]))


class _Reader(_Wrapper):
    """A reader that sometimes fails, or gives wrong records or positions."""

    def __init__(self, inner, faults, topic):
        super().__init__(inner, faults)
        self._kinds = ("fails", "repeats", "partial", "empty")
        self._kinds += ("loses",) if topic.endswith(_OWN_TOPICS) else ()
        self._held, self._given = [], []

    def poll(self, limit, timeout):
        polled, self._held = self._held or self._inner.poll(limit, timeout), []
        # An idle reader is polled all the time, and would take most of the faults.
        kind = polled and self._pick("poll", *self._kinds)
        if kind == "fails":
            _fail()
        if kind == "repeats":
            return [*self._given, *polled, *polled]
        if kind in ("partial", "empty"):  # the client's position is then ahead of what it gave
            cut = len(polled[0].offsets) // 2 if kind == "partial" else 0
            self._held = [_part_of(polled[0], slice(cut, None)), *polled[1:]]
            return [_part_of(polled[0], slice(cut))]
        if kind == "loses":
            return [_part_of(each, slice(len(each.offsets) // 2)) for each in polled]
        self._given = polled or self._given
        return polled

    def positions(self):
        truth = self._inner.positions()
        wrong = {
            "sentinel": dict.fromkeys(truth, -1001),
            "empty": {},
            "ahead": {part: offset + 1 for part, offset in truth.items()},
        }
        return wrong.get(self._pick("positions", *wrong), truth)


class _WrongReceipt(Receipt):
    """A receipt whose offset is shifted, or is the client's placeholder."""

    def __init__(self, truth, shift):
        self._truth, self._shift = truth, shift

    @property
    def reported(self):
        return -1 if self._shift is None else self._truth.offset + self._shift


class _Writer(_Wrapper):
    """A writer that sometimes fails, or gives a wrong receipt."""

    def send(self, topic, values, keys=None, partition=None):
        self._act("send", topic, values, keys, partition)

    def send_one(self, *arguments, **options):
        receipt = self._inner.send_one(*arguments, **options)
        shifts = {"sentinel": None, "stale": -2, "ahead": 2}
        if (kind := self._pick("send_one", "fails", *shifts)) == "fails":
            _fail()
        return _WrongReceipt(receipt, shifts[kind]) if kind else receipt

    def flush(self):
        self._act("flush")

    def begin(self):
        self._act("begin")

    def send_offsets(self, *arguments):
        self._act("send_offsets", *arguments)

    def commit(self):
        self._act("commit", more=["not done"])

    def abort(self):
        self._act("abort")


class _Member(_Wrapper):
    """A group member that sometimes fails, or answers wrongly."""

    def poll(self):
        truth = self._inner.poll()
        wrong = {"none": None, "stale": self._faults.stale(self, truth)}
        kind = self._pick("member", "fails", *wrong)
        return _fail() if kind == "fails" else wrong.get(kind, truth)

    def has_stable_offsets(self, partitions):
        kind = self._pick("has_stable_offsets", "fails", "yes", "no")
        if kind is None:
            return self._inner.has_stable_offsets(partitions)
        return _fail() if kind == "fails" else kind == "yes"


class _Client(_Wrapper):
    """An adapter whose admin client, readers, writers and members are all faulty."""

    def __init__(self, inner, faults):
        super().__init__(inner, faults)
        self.admin = _Admin(inner.admin, faults)

    def _open(self, call, *arguments):
        return _fail() if self._pick("open", "fails") else getattr(self._inner, call)(*arguments)

    def reader(self, topic, offsets):
        return _Reader(self._open("reader", topic, offsets), self._faults, topic)

    def writer(self, *arguments):
        return _Writer(self._open("writer", *arguments), self._faults)

    def member(self, *arguments):
        return _Member(self._open("member", *arguments), self._faults)
