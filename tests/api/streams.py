"""A seeded stream with ties, removes, queries and missing weights."""

import numpy as np
import pandas as pd

EVERYTHING = {"directed": True, "weight": "amount", "orbits": True, "predict": True, "window": 90}


def stream(size=600, seed=0):
    draw = np.random.default_rng(seed)
    amount = draw.integers(-400, 400, size) / 4
    return pd.DataFrame(
        {
            "src": draw.zipf(1.3, size) % 40,
            "dst": draw.integers(40, size=size),
            "ts": 1_700_000_000 + np.sort(draw.integers(size // 3, size=size)) * 1.5,
            "op": draw.choice(["add", "remove", "query"], size, p=[0.8, 0.1, 0.1]),
            "amount": np.where(draw.random(size) < 0.1, np.nan, amount),
        }
    )


def assert_same(scores, expected):
    """Field for field, with a null equal to a null."""
    assert scores.dtype == expected.dtype
    for name in expected.dtype.names:
        np.testing.assert_array_equal(scores[name], expected[name], err_msg=name)
