"""Calls commands without starting a process for each.

Run as a script, it does so for another process: each line of standard input is a list of
arguments, and gets one line in answer. It then runs on an earlier release's code, so it uses only
what every release has.
"""

import io
import json
import logging
import signal
import sys
from contextlib import redirect_stdout
from functools import cache
from typing import NamedTuple

from motifstream import InputError
from motifstream.cli.main import build_cli

cli = cache(build_cli)


class Answer(NamedTuple):
    output: str | None = None
    refusal: str | None = None
    crash: str | None = None


def call(arguments):
    """What the command prints, or why it refuses. Any other exception is raised."""
    output = io.TextIOWrapper(io.BytesIO())
    on_sigterm = signal.getsignal(signal.SIGTERM)  # `run` replaces it
    try:
        with redirect_stdout(output):
            cli().main(arguments, "motifstream", standalone_mode=False)
    except InputError as error:
        return Answer(refusal=str(error))
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)
    output.flush()
    return Answer(output=output.buffer.getvalue().decode())


def answer_calls():
    logging.disable()
    for line in sys.stdin:
        arguments = json.loads(line)
        try:
            answer = call(arguments)
        except Exception as error:
            answer = Answer(crash=f"{type(error).__name__}: {error}")
        print(json.dumps([arguments, answer]), flush=True)


if __name__ == "__main__":
    answer_calls()
