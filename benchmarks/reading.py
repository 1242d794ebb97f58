"""How fast data sets are read, and how much memory sorting them takes.

    python -m benchmarks.reading --data DIR [--against FOLDER]

The events of sx-mathoverflow are saved again in several forms. Each is read to its end: detected,
checked, put in time order, and handed out in batches. The memory test reads ten copies.
`--against` names a folder that holds another version of the package, such as an earlier release,
and compares the CPU time of the two in interleaved turns.
"""

import argparse
import gzip
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

from benchmarks.hardware import hardware
from motifstream.files.readers import ReadOptions, open_data_set

Row = tuple[str, str, int]

_STREAM = "streams/sx-mathoverflow.txt.gz"
_ROUNDS = 3
_COPIES = 10
_BUDGETS = ("32MB", "256MB")
_FORMS: dict[str, tuple[str, Callable[[str, str, int], str]]] = {  # a header, and a row
    "u v": ("", lambda u, v, t: f"{u} {v}"),
    "u v time": ("", lambda u, v, t: f"{u} {v} {t}"),
    "u v time, gzip": ("", lambda u, v, t: f"{u} {v} {t}"),
    "u v weight": ("", lambda u, v, t: f"{u} {v} 0.{t % 997}"),
    "names": ("", lambda u, v, t: f"user{u} user{v}"),
    "names and time": ("", lambda u, v, t: f"user{u} user{v} {t}"),
    "CSV with attrs": ("src,dst,ts,weight\n", lambda u, v, t: f"user{u},user{v},{t},0.{t % 997}"),
    "CSV with ISO times": (
        "src,dst,ts\n",
        lambda u, v, t: f"{u},{v},{datetime.fromtimestamp(t, UTC).isoformat()}",
    ),
    "NetworkX with data": ("", lambda u, v, t: f"{u} {v} {{'weight': {t % 997}}}"),
    "JSON Lines": ("", lambda u, v, t: json.dumps({"src": u, "dst": v, "ts": t})),
}
_TURNS = 5
# Reads each path that it is sent, through the public API, and answers with the CPU seconds.
_TIMER = """
import sys, time
from motifstream import read_edges
for path in sys.stdin:
    started = time.process_time()
    sum(map(len, read_edges(path.strip()).batches()))
    print(time.process_time() - started, flush=True)
"""
_SORTED_FORMS = ("u v time", "names and time", "CSV with attrs")


def save(folder: str, form: str, rows: Iterable[Row], copies: int = 1) -> Path:
    header, line = _FORMS[form]
    body = "".join(line(*row) + "\n" for row in rows).encode()
    path = Path(folder, "edges")
    with gzip.open(path, "wb", 6) if "gzip" in form else path.open("wb") as file:
        file.writelines([header.encode(), *[body] * copies])
    return path


def read(path: Path, budget: str = "256MB") -> int:
    return sum(map(len, open_data_set(path, ReadOptions(sort_memory=budget)).batches()))


def split_lines(path: Path) -> int:
    """The least that a Python loop can do: it detects, checks, converts and sorts nothing."""
    with path.open("rb") as raw:
        is_gzip = raw.read(2) == b"\x1f\x8b"
    with (gzip.open if is_gzip else open)(path, "rt") as file:
        return sum(1 for line in file if line.split())


def rows_per_second(work: Callable[[Path], int], path: Path) -> float:
    rates = []
    for _ in range(_ROUNDS):
        started = time.process_time()
        rates.append(work(path) / (time.process_time() - started))
    return median(rates)


def growth(path: Path, budget: str) -> tuple[int, float, float]:
    """Rows, seconds, and the megabytes by which reading raises this process's peak memory."""
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    rows = read(path, budget)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return rows, time.perf_counter() - started, grown / per_megabyte


def report_speed(folder: str, rows: list[Row]) -> None:
    print(f"{'form':22}{'rows/s':>12}  against a loop of str.split")
    for form in _FORMS:
        path = save(folder, form, rows)
        ours, plain = rows_per_second(read, path), rows_per_second(split_lines, path)
        print(f"{form:22}{ours:12,.0f}  {ours / plain:.2f}x", flush=True)


def report_against(folder: str, rows: list[Row], other: Path) -> None:
    def timer(package: Path) -> subprocess.Popen[str]:
        return subprocess.Popen(
            [sys.executable, "-c", _TIMER],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": str(package.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def seconds(process: subprocess.Popen[str], path: Path) -> float:
        assert process.stdin is not None
        assert process.stdout is not None
        print(path, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    print(f"{'form':22}CPU time, as a share of the other version's")
    with timer(Path(__file__).parent.parent) as ours, timer(other) as theirs:
        for form in _FORMS:
            path = save(folder, form, rows)
            ratios = [seconds(ours, path) / seconds(theirs, path) for _ in range(_TURNS)]
            print(f"{form:22}{median(ratios):.2f}", flush=True)


def report_memory(folder: str, rows: list[Row]) -> None:
    print(f"\n{'form':22}{'rows':>12}{'rows/s':>12}{'budget':>8}{'used':>8}  of the budget")
    for form in _SORTED_FORMS:
        path = save(folder, form, rows, _COPIES)
        for budget in _BUDGETS:
            # A fork of the small server, since any other child inherits this process's peak.
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                count, seconds, used = pool.apply(growth, (path, budget))
            share = used * 2**20 / ReadOptions(sort_memory=budget).memory_budget
            figures = f"{count:12,}{count / seconds:12,.0f}{budget:>8}{used:6.0f}MB  {share:.0%}"
            print(f"{form:22}{figures}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help=f"a folder that holds {_STREAM}")
    parser.add_argument("--only", choices=("speed", "memory"))
    parser.add_argument("--against", type=Path, help="a folder with another motifstream package")
    arguments = parser.parse_args()
    if arguments.against and not (arguments.against / "motifstream").is_dir():
        parser.error(f"--against: {arguments.against} holds no motifstream package")
    if not (arguments.data / _STREAM).exists():
        parser.error(f"{arguments.data} does not hold {_STREAM}")
    with gzip.open(arguments.data / _STREAM, "rt") as file:
        rows = [(src, dst, int(ts)) for src, dst, ts in map(str.split, file)]
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        if arguments.against:
            report_against(folder, rows, arguments.against)
            return
        if arguments.only != "memory":
            report_speed(folder, rows)
        if arguments.only != "speed":
            report_memory(folder, rows)


if __name__ == "__main__":
    main()
