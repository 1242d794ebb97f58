"""What an audit costs: its time beside `run`, and its memory as repeat events pile up.

python -m benchmarks.audit --data DIR
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import measure_command
from benchmarks.hardware import hardware
from motifstream.files.readers import open_data_set

STREAM = "streams/CollegeMsg.txt.gz"
TARGET_SECONDS = 15
_ROUNDS = 3
_REPETITIONS = (4, 16)


def compare_times(stream: Path, folder: Path) -> bool:
    scored, report = folder / "scored.jsonl", folder / "report.html"
    commands = {
        "run": ("run", stream, "-o", scored),
        "audit of the data set": ("audit", stream, "--html", report),
        "audit of the scored file": ("audit", scored, "--html", report),
    }
    measure_command(*commands["run"])  # compiles the kernel, if need be
    rounds = [[measure_command(*each)[0] for each in commands.values()] for _ in range(_ROUNDS)]
    seconds = [median(column) for column in zip(*rounds, strict=True)]
    print(f"{stream.name}, whole commands, median of {_ROUNDS}")
    for name, own in zip(commands, seconds, strict=True):
        print(f"  {name:26}{own:6.1f} s{own / seconds[0]:6.1f} x run")
    met = max(seconds[1:]) < TARGET_SECONDS
    print(f"  target, under {TARGET_SECONDS} s: {'met' if met else 'MISSED'}", flush=True)
    return met


def compare_memory(stream: Path, folder: Path) -> None:
    """Repeat the stream: after its first copy, every event is a repeat of a known pair."""
    events = [event for batch in open_data_set(stream).batches() for event in batch]
    span = events[-1].ts - events[0].ts + 1
    edges, scored = folder / "repetitions.csv", folder / "repetitions.jsonl"
    print("The same stream over and over: peak memory of the audit of its scored file")
    peaks = []
    for repetitions in _REPETITIONS:
        with edges.open("w") as file:
            file.write("src,dst,ts\n")
            for repetition in range(repetitions):
                file.writelines(f"{u},{v},{ts + repetition * span}\n" for u, v, ts, *_ in events)
        measure_command("run", edges, "-o", scored)
        seconds, peak = measure_command("audit", scored)
        peaks.append(peak)
        size = f"{repetitions * len(events):,} events"
        print(f"  {size:26}{seconds:6.1f} s{peak:6.0f} MiB{peak / peaks[0]:6.2f} x", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help=f"holds {STREAM}")
    stream = parser.parse_args().data / STREAM
    if not stream.exists():
        parser.error(f"{stream} does not exist")
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        met = compare_times(stream, Path(folder))
        compare_memory(stream, Path(folder))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
