"""Commands that run beside a test."""

import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path
from threading import Lock

from tests.consumers.stage.plain_kafka import until
from tests.support import cli_environment

_HOLDING = Path(__file__).with_name("holding.py")
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.consumers.stage.crashing"])
# A fork's exit code can be read from its pipe once. A thread that reads second records 255 instead,
# and starting any fork reads the pipes of all the others.
_EXIT_CODES = Lock()


def _run_forked(*arguments):
    from tests.consumers.stage.crashing import run

    run(*arguments)


class Process:
    """A motifstream command in a child process, with its log in a file.

    Unless `fresh`, it is forked from a process that has loaded the kernel, which saves seconds.
    `hold` is a folder for `holding.py`. `environment` is that of an earlier release, and `program`
    stands in for `-m motifstream`.
    """

    def __init__(
        self,
        arguments,
        log_path,
        fresh=False,
        crash_at=None,
        hold=None,
        environment=None,
        program=None,
    ):
        self._log_path = log_path
        with log_path.open("wb") as log:
            if fresh or environment:
                program = program or ([_HOLDING, hold] if hold else ["-m", "motifstream"])
                self._child = subprocess.Popen(
                    [sys.executable, *program, *arguments],
                    stderr=log,
                    env=environment or cli_environment(),
                    cwd=log_path.parent,
                )
            else:
                given = (arguments, log_path, crash_at, hold)
                self._child = _FORKS.Process(target=_run_forked, args=given, daemon=True)
                with _EXIT_CODES:
                    self._child.start()

    @property
    def pid(self):
        return self._child.pid

    @property
    def log(self):
        return self._log_path.read_text()

    def exit_code(self):
        if isinstance(self._child, subprocess.Popen):
            return self._child.poll()
        with _EXIT_CODES:
            return self._child.exitcode

    def has_ended(self):
        return self.exit_code() is not None

    def wait_for(self, text):
        until(lambda: text in self.log or self.has_ended(), 180)
        assert text in self.log, self.log
        return self

    def exits(self, code, seconds=180):
        until(self.has_ended, seconds)
        assert self.exit_code() == code, f"exit code {self.exit_code()}, not {code}\n{self.log}"
        assert "Traceback" not in self.log
        return self.log

    def signal(self, number):
        assert not self.has_ended(), self.log
        os.kill(self._child.pid, number)
        return self

    def kill(self):
        self.signal(signal.SIGKILL).exits(-signal.SIGKILL)

    def close(self):
        self._child.kill()
        until(self.has_ended)
