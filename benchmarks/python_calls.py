"""`Graph`'s calls beside release 1's, on a random graph of mean degree 6.

Each release runs this file in a process of its own, and the two take turns.
"""

import gc
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from motifstream import Graph

_ROUNDS = 9
_LEVEL = 0.95  # as quick as release 1, within the noise of this measurement
_TARGETS = {
    "ingest, one pair of text at a time": 3,
    "ingest, one row of an array at a time": 3,
    "ingest, an array": _LEVEL,
    "ingest, a list of pairs of text": _LEVEL,
    "score_pairs, a list of pairs of text": _LEVEL,
}


def jobs() -> list[tuple[Callable[[], object], int]]:
    """A function for each of `_TARGETS`, and the pairs that it handles."""
    array = np.random.default_rng(0).integers(70_000, size=(210_000, 2))
    texts, built = [(f"user{u}", f"user{v}") for u, v in array.tolist()], Graph()
    built.add_pairs(texts)
    few = np.random.default_rng(0).integers(2_000, size=(6_000, 1, 2))
    few_texts = [[(f"user{u}", f"user{v}")] for [[u, v]] in few.tolist()]
    return [
        (lambda: list(map(Graph().ingest, few_texts)), len(few)),
        (lambda: list(map(Graph().ingest, few)), len(few)),
        (lambda: Graph().ingest(array), len(array)),
        (lambda: Graph().ingest(texts), len(texts)),
        (lambda: built.score_pairs(texts, threads=1), len(texts)),
    ]


def serve() -> None:
    """Answer each job's number with its pairs a CPU second."""
    listed = jobs()
    for line in sys.stdin:
        work, pairs = listed[int(line)]
        gc.collect()
        started = time.process_time()
        work()
        print(pairs / (time.process_time() - started), flush=True)


def main() -> int:
    # Imported here, since release 1's process does not have these packages.
    from benchmarks.common import parser_with_data, verdict
    from benchmarks.hardware import hardware
    from tests.releases import release_environment
    from tests.support import cli_environment

    parser_with_data(__doc__).parse_args()
    print(hardware())
    command, pipe = [sys.executable, "-P", __file__, "serve"], subprocess.PIPE
    rates = np.zeros((len(_TARGETS), _ROUNDS + 1, 2))
    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=env))
            for env in (cli_environment(), release_environment())
        ]
        for job, turn, side in np.ndindex(rates.shape):
            workers[side].stdin.write(b"%d\n" % job)
            workers[side].stdin.flush()
            rates[job, turn, side] = float(workers[side].stdout.readline())
    met = []
    for (name, least), turns in zip(_TARGETS.items(), rates[:, 1:], strict=True):
        (now, before), ratio = np.median(turns, axis=0), np.median(turns[:, 0] / turns[:, 1])
        figure = f"{name}: {now:,.0f} a CPU second, release 1 {before:,.0f}, {ratio:.2f} times"
        met.append(verdict(figure, f"{least} or more", ratio >= least))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["serve"] else main())
