"""CPU time, which a busy machine disturbs less than it does the time on the clock."""

import time
from collections.abc import Callable

import numpy as np


def median_cpu_seconds(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each function's median. They take turns, after one turn that loads the kernels."""
    times = np.zeros((rounds + 1, len(works)))
    for turn, index in np.ndindex(times.shape):
        started = time.process_time()
        works[index]()
        times[turn, index] = time.process_time() - started
    return np.median(times[1:], axis=0).tolist()
