"""A made-up stream of messages between people, for trying the product without a data set.

It has the three habits that real ones show: people write again to recent partners, meet friends of
friends, and stay mostly within a community. Accuracy on it says nothing about any real stream.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from random import Random

EVENTS = 30_000
_PEOPLE = 2000
_COMMUNITY_SIZE = 50
_START = 1_704_067_200  # 2024-01-01
_MEAN_GAP_SECONDS = 120
_RECENT_MESSAGES = 30
_SHARES = {"again": 45, "friend of a friend": 30, "community": 20, "stranger": 5}


def synthetic_csv(seed: int) -> bytes:
    rows = (f"user{src},user{dst},{ts}\n" for src, dst, ts in synthetic_messages(seed))
    return "".join(("src,dst,ts\n", *rows)).encode()


def synthetic_messages(seed: int, count: int = EVENTS) -> Iterator[tuple[int, int, int]]:
    """Sender, receiver and epoch second, in time order."""
    population = _Population(Random(seed))
    ts = _START
    for _ in range(count):
        ts += 1 + int(population.random.expovariate(1 / _MEAN_GAP_SECONDS))
        yield *population.next_message(), ts


class _Population:
    """The simulated people: how active each is, and with whom each has exchanged messages."""

    def __init__(self, random: Random) -> None:
        self.random = random
        self._activity = list(accumulate(random.lognormvariate(0, 1) for _ in range(_PEOPLE)))
        self._history: dict[int, list[int]] = defaultdict(list)  # partners, the latest last
        self._receivers: list[int] = []

    def next_message(self) -> tuple[int, int]:
        src = dst = self._sender()
        while dst == src:
            dst = self._receiver(src)
        self._history[src].append(dst)
        self._history[dst].append(src)
        self._receivers.append(dst)
        return src, dst

    def _sender(self) -> int:
        if self._receivers and self.random.random() < 0.3:  # who just got a message often writes
            return self.random.choice(self._receivers[-_RECENT_MESSAGES:])
        return self.random.choices(range(_PEOPLE), cum_weights=self._activity)[0]

    def _receiver(self, src: int) -> int:
        (habit,) = self.random.choices(list(_SHARES), list(_SHARES.values()))
        partners = self._history[src]
        if habit == "again" and partners:
            return partners[-1 - int(self.random.expovariate(0.4)) % len(partners)]
        if habit == "friend of a friend" and partners:
            return self.random.choice(self._history[self.random.choice(partners)])
        if habit == "stranger":
            return self.random.randrange(_PEOPLE)
        return src - src % _COMMUNITY_SIZE + self.random.randrange(_COMMUNITY_SIZE)
