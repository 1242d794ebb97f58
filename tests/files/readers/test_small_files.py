"""Small edge lists give the heuristics least to go on. None may be misread."""

import random

import pytest

NAMES = ["alice", "bob", "carol", "dave", "erin", "frank", "grace", "heidi", "ivan", "judy"]
LABELS = {
    "numbers": str,
    "numbers as large as times": lambda n: str(10**9 + 977 * n),
    "64 bits": lambda n: str(2**63 + n),
    "leading zeros": "{:03d}".format,
    "letters": lambda n: chr(ord("a") + n % 26),
    "header words": "user{}".format,
    "names": lambda n: NAMES[n % len(NAMES)],
    "hashtags": "#t{}".format,
    "addresses": "10.0.{}.1".format,
}
GRAPHS = [
    lambda n, draw: (n, n + 1),
    lambda n, draw: (0, n + 1),
    lambda n, draw: (n + 1, 0),
    lambda n, draw: (2 * n, 2 * n + 1),
    lambda n, draw: (draw.randrange(8), 8 + draw.randrange(8)),
    lambda n, draw: (draw.randrange(20), draw.randrange(20)),
]
WEIGHTS = [None, lambda draw: 1, lambda draw: draw.randint(-10, 10), lambda draw: draw.random()]


@pytest.mark.parametrize("labels", LABELS)
def test_random_small_edge_lists(read_many, labels):
    draw = random.Random(labels)
    for _ in range(60):
        graph, weight, is_timed = draw.choice(GRAPHS), draw.choice(WEIGHTS), draw.random() < 0.5
        size = draw.choice([1, 2, 3, 4, 11, 60])
        pairs = [tuple(map(LABELS[labels], graph(n, draw))) for n in range(size)]
        times = [1_300_000_000 + 60 * n if is_timed else None for n in range(size)]
        rows = [
            [*pair, *([weight(draw)] if weight else []), *([time] if is_timed else [])]
            for pair, time in zip(pairs, times, strict=True)
        ]
        if draw.random() < 0.3:
            rows.insert(0, ["from", "to", *["weight"] * bool(weight), *["time"] * is_timed])
        delimiter = draw.choice(" ,;\t")
        text = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
        got = read_many(text, strict=True)
        assert (got.pairs, got.times) == (pairs, times), text
