"""Gives a command to the earlier releases too, and compares what they read with today's reading.

Today's reading must equal that of each release that read the file. A release that refused it, or
crashed, has no reading to keep. Where release 1 misread a file, the test says so with the marker
`misread_by_release_1`, and release 2 must then confirm today's answer, so the marker cannot hide
a later change. A reading with `compare_releases=False` says beside it why.
"""

import json
import subprocess
import sys

from tests.files import calling
from tests.files.calling import Answer
from tests.releases import RELEASE_1, RELEASE_2, release_environment

# Of `inspect --json`. The rest is wording, which may change.
FACTS = (
    "events",
    "nodes",
    "edges",
    "self_loops",
    "ops",
    "first_time",
    "last_time",
    "first_rows",
    "backward_steps",
    "skipped",
)
EVENT_FIELDS = ("op", "src", "dst", "ts", "attrs")


def reading_in(command, answer):
    """What the output of `inspect --json` or `run` shows of the file; None if there is none."""
    if answer.output is None:
        return None
    if command == "inspect":
        facts = json.loads(answer.output)
        return {name: facts[name] for name in FACTS}
    events = map(json.loads, answer.output.split("\n")[:-1])
    return [tuple(map(event.get, EVENT_FIELDS)) for event in events]


class Release:
    """One process that answers every call, since starting takes far longer than reading."""

    def __init__(self, commit, cache):
        variables = {"XDG_CACHE_HOME": str(cache), "no_proxy": "127.0.0.1"}  # for downloads
        self._process = subprocess.Popen(
            [sys.executable, "-P", calling.__file__],
            env=release_environment(commit) | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def call(self, arguments):
        print(json.dumps(arguments), file=self._process.stdin, flush=True)
        called, answer = json.loads(self._process.stdout.readline())
        assert called == arguments, "an interrupted test has left its answer unread"
        return Answer(*answer)

    def close(self):
        self._process.kill()
        self._process.communicate()


class Comparison:
    """The comparisons of one test."""

    def __init__(self, releases, allows_misreading):
        self._releases, self._allows_misreading = releases, allows_misreading
        self.found_misreading = False

    def check(self, arguments, answer):
        """Fails unless today's `answer` to that command keeps what the releases read."""
        if not self._releases:
            return
        command = arguments[0]
        first, second = (self._releases[each].call(arguments) for each in (RELEASE_1, RELEASE_2))
        today = reading_in(command, answer)
        if second.output is not None:
            assert today == reading_in(command, second), f"release 2 differs: {arguments}"
        if first.output is None or today == reading_in(command, first):
            return
        if not self._allows_misreading:
            assert today == reading_in(command, first), f"release 1 differs: {arguments}"
        both_refuse = answer.refusal is not None and second.refusal is not None
        assert both_refuse or second.output is not None, f"release 2 cannot confirm: {arguments}"
        self.found_misreading = True
