"""What an audit costs: beside release 1's, and at ten times the size.

python -m benchmarks.audit --data DIR

Times are the CPU seconds of whole commands, which take turns.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import COMMAND, data_set, parser_with_data, verdict
from benchmarks.hardware import hardware
from motifstream.files.readers import open_data_set
from tests.releases import release_environment
from tests.support import cli_environment

_COPIES = 10


def cost(folder: Path, environment: dict[str, str], *arguments: object) -> tuple[float, float]:
    """The CPU seconds and the peak MiB of one command."""
    command = [*COMMAND, *map(str, arguments)]
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(command, stdout=log, stderr=log, cwd=folder, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        if code := os.waitstatus_to_exitcode(status):
            log.seek(0)
            sys.exit(f"{' '.join(command)} exited with {code}:\n{log.read().decode()}")
    per_mib = 2**20 if sys.platform == "darwin" else 2**10
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_mib


def write_copies(stream: Path, target: Path) -> None:
    """The stream ten times over, each time among nodes of its own: ten times the graph as well."""
    events = [event for batch in open_data_set(stream).batches() for event in batch]
    span = events[-1].ts - events[0].ts + 1
    with target.open("w") as file:
        file.write("src,dst,ts\n")
        for copy in range(_COPIES):
            file.writelines(
                f"{copy}-{u},{copy}-{v},{ts + copy * span}\n" for u, v, ts, *_ in events
            )


def main() -> int:
    parser = parser_with_data(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    stream = data_set(arguments.data, "CollegeMsg").resolve()
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        folder, today, release = Path(name), cli_environment(), release_environment()
        write_copies(stream, folder / "copies.csv")
        (folder / "few.csv").write_text("src,dst\n1,2\n2,3\n1,3\n1,2\n")
        for environment in today, release:  # compiles the kernels, if need be
            cost(folder, environment, "audit", "few.csv")
        commands = {
            "release 1": (release, "audit", stream, "--html", "report.html"),
            "today": (today, "audit", stream, "--html", "report.html"),
            f"today, {_COPIES} times the size": (
                today,
                "audit",
                "copies.csv",
                "--html",
                "report.html",
            ),
        }
        rounds = [
            [cost(folder, *each) for each in commands.values()] for _ in range(arguments.rounds)
        ]
    old, new, large = medians = np.median(rounds, axis=0)
    print(f"The audit of {stream.name} with its report, median of {arguments.rounds}")
    for label, (seconds, peak) in zip(commands, medians, strict=True):
        print(f"  {label:28}{seconds:6.1f} s{peak:6.0f} MiB")
    met = [
        verdict(f"{new[0] / old[0]:.2f} times release 1's time", "1 or less", new[0] <= old[0]),
        *(
            verdict(f"{ratio:.1f} times the {what}", f"{_COPIES} or less", ratio <= _COPIES)
            for what, ratio in zip(("time", "memory"), large / new, strict=True)
        ),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
