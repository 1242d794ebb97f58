"""`--max-refused`: a run of refused records means a wrong set-up, and stops the stage.

A run is the refusals with no accepted record between them. It is held back, uncommitted, until it
is known to be short: an accepted record ends it, or the input falls quiet. So when the stage does
stop, its next start reads the run again.

Partitions have no order among them, so lone refusals in several can happen to be read together.
A run that spans partitions therefore counts as one only if it is long, or if nothing follows it.
"""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.consumers.stage.input_batch import InputBatch
from motifstream.consumers.stage.journal import has_reached
from motifstream.consumers.stage.merge import no_events
from motifstream.consumers.stage.timers import Timer
from motifstream.kafka.interface import Offsets
from motifstream.stream.codec.decoding import FieldMap
from motifstream.stream.codec.decoding.debezium import is_wrapped
from motifstream.stream.codec.decoding.parsing import parse_record
from motifstream.stream.codec.decoding.values import describe
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)

# The default limits: on any run, and on one that is all there has been to read since the start.
_MOST_REFUSED = 1000
_MOST_REFUSED_AT_START = 10

_QUIET_SECONDS = 3.0
_MOST_HELD_BYTES = 128 << 20
_BYTES_AROUND_A_LETTER = 400
_LETTERS_IN_A_COMMIT = 1000
_END_SECONDS = 1.0
_FIELDS_SHOWN, _DEEPEST_FIELD = 12, 3


class TooManyRefusedError(InputError):
    """A run of refusals has reached the limit."""


@dataclass(frozen=True)
class GuardConfig:
    """The options of a `RefusalGuard`, and what is known of the input when it begins."""

    topic: str
    fields: FieldMap
    max_refused: int | None  # None for the default limits, and 0 for none
    stall_timeout: float
    until: Offsets | None = None  # where --until-end stops
    has_accepted: bool = False  # an earlier connection of this process has accepted a record
    # If set, a quiet input is no reason to commit refusals, until a record has been accepted.
    strict_because: str | None = None


class RefusalGuard:
    """Stands between the reader and the commits, and holds back the present run of refusals."""

    def __init__(
        self,
        config: GuardConfig,
        read_batch: Callable[[], InputBatch],
        read_ends: Callable[[], Offsets],
    ) -> None:
        self._config = config
        self._limit = config.max_refused or _MOST_REFUSED
        self._read_batch = read_batch
        self._read_ends = read_ends
        # Short enough that holding one bad record does not fail /health.
        self._quiet_seconds = min(_QUIET_SECONDS, config.stall_timeout / 3)
        self._has_accepted = config.has_accepted
        self._run = Counter[int]()  # its length by partition, with what has been let through
        self._held: list[DeadLetter] = []
        self._held_bytes = 0
        self._refused_at = 0.0
        self._read_to: Offsets = {}  # as of the last batch of which nothing else is held
        self._ends: Offsets = {}
        self._end_checks = Timer(_END_SECONDS)
        # Refusals are held and the reader is not stuck, so a lack of commits is no fault.
        self.awaits_more_input = False

    @property
    def _strict_because(self) -> str | None:
        return None if self._has_accepted else self._config.strict_because

    def batches(self) -> Iterator[InputBatch]:
        """The batches to commit. It raises after the last one before a run that is too long."""
        while True:
            batch = self._read_batch()
            self.awaits_more_input = False
            if self._config.max_refused == 0:
                yield batch
            elif len(batch.events):
                yield from self._with_events(batch)
            else:
                yield from self._without_events(batch)

    def _with_events(self, batch: InputBatch) -> Iterator[InputBatch]:
        """The batch ends the present run. It may have others inside it, and end with one."""
        runs = _runs_by_row(batch)
        first_run = runs.get(0, [])
        if self._is_too_long(first_run):
            raise self._error(first_run)
        self._has_accepted = True
        self._run.clear()
        if too_long := [row for row, run in runs.items() if self._is_too_long(run)]:
            first = min(too_long)
            yield from self._let_through(_up_to_row(batch, first, runs))
            raise self._error(runs[first])
        last_run = runs.get(len(batch.events), [])
        yield from self._let_through(_before(batch, last_run))
        self._hold(last_run, batch.offsets)

    def _without_events(self, batch: InputBatch) -> Iterator[InputBatch]:
        """Any refusals in the batch lengthen the present run."""
        if self._is_too_long(batch.dead_letters):
            raise self._error(batch.dead_letters)
        self._hold(batch.dead_letters, batch.offsets)
        if not self._held:
            yield batch
            return
        is_last = self._config.until is not None and has_reached(batch.offsets, self._config.until)
        has_read_all = is_last or (not batch.dead_letters and self._has_caught_up(batch.offsets))
        is_full = self._held_bytes > _MOST_HELD_BYTES
        if (has_read_all or is_full) and self._run.total() >= self._limit_at_end(is_last):
            raise self._error([])
        is_quiet = has_read_all and time.monotonic() - self._refused_at >= self._quiet_seconds
        if is_last or is_full or (is_quiet and not self._strict_because):
            yield from self._let_through(batch._replace(dead_letters=[]))
        else:
            self.awaits_more_input = has_read_all or bool(batch.dead_letters)
            yield _before(batch, self._held)

    def _is_too_long(self, more: Sequence[DeadLetter]) -> bool:
        """Whether the present run, with `more` added to it, stops the stage whatever follows."""
        if not self._run and len(more) < self._limit:  # as nearly always, so spare the counting
            return False
        run = self._run + Counter(each.partition for each in more)
        return max(run.values()) >= self._limit or run.total() >= max(self._limit, _MOST_REFUSED)

    def _limit_at_end(self, is_last: bool) -> int:
        """The limit on a run that no accepted record is known to follow."""
        if self._config.max_refused is not None or self._has_accepted:
            return self._limit
        # Under --until-end there is no later record to wait for.
        return 1 if self._strict_because and is_last else _MOST_REFUSED_AT_START

    def _has_caught_up(self, offsets: Offsets) -> bool:
        if self._end_checks.is_due():
            self._ends = self._read_ends()
        return has_reached(offsets, self._ends)

    def _hold(self, letters: Sequence[DeadLetter], read_to: Offsets) -> None:
        self._read_to = read_to
        if not letters:
            return
        if self._strict_because and not self._run:
            _log.warning(
                "refused records are left uncommitted until one is accepted, since %s. The "
                "first, at %s: %s",
                self._strict_because,
                self._place(letters[0]),
                letters[0].reason,
            )
        self._run.update(each.partition for each in letters)
        self._held += letters
        self._held_bytes += sum(each.size + _BYTES_AROUND_A_LETTER for each in letters)
        self._refused_at = time.monotonic()

    def _let_through(self, batch: InputBatch) -> Iterator[InputBatch]:
        """The held refusals and then the batch: in one commit, unless there are too many."""
        held = sorted(self._held, key=lambda each: (each.partition, each.offset))
        self._held, self._held_bytes = [], 0
        while len(held) > _LETTERS_IN_A_COMMIT:
            part, held = held[:_LETTERS_IN_A_COMMIT], held[_LETTERS_IN_A_COMMIT:]
            yield _before(InputBatch(no_events(), part, 0, dict(self._read_to), True), held)
        yield batch._replace(dead_letters=held + batch.dead_letters) if held else batch

    def _place(self, letter: DeadLetter) -> str:
        return f"offset {letter.offset} of {self._config.topic}, partition {letter.partition}"

    def _error(self, more: Sequence[DeadLetter]) -> TooManyRefusedError:
        """For the present run, with `more` added to it."""
        letters, committed = [*self._held, *more], self._run.total() - len(self._held)
        # The commonest reason, since the run may begin with a record that is simply bad.
        ((reason, _),) = Counter(each.reason for each in letters).most_common(1)
        typical = next(each for each in letters if each.reason == reason)
        fields = self._config.fields
        count = f"{committed + len(letters):,} record(s) in a row were refused"
        if not self._has_accepted:
            count += ", and none has been accepted since the start"
        options = (
            f"The stage reads --src {fields.src!r}, --dst {fields.dst!r} and --time {fields.time!r}"
        )
        if self._strict_because:
            options += f", and {self._strict_because}"
        outcome = "None of them was committed"
        if committed:
            outcome = (
                f"The first {committed:,} are dead letters, which `motifstream redrive` publishes "
                "again, and the rest were not committed"
            )
        advice = (
            "Start again with options that fit these records, or once with --max-refused 0 to "
            "make them dead letters"
        )
        example = [f"At {self._place(typical)}: {reason}", *_contents(typical.value)]
        return TooManyRefusedError(". ".join([count, *example, options, outcome, advice]))


def _runs_by_row(batch: InputBatch) -> dict[int, list[DeadLetter]]:
    """The batch's refusals, by the row of the next event in their partition.

    Those after their partition's last event are one run, under the number of events.
    """
    by_partition = defaultdict(list)
    for letter in batch.dead_letters:
        by_partition[letter.partition].append(letter)
    runs = defaultdict(list)
    for partition, letters in by_partition.items():
        rows = np.flatnonzero(np.asarray(batch.events.partition) == partition)
        offsets = np.asarray(batch.events.offset)[rows]
        following = np.searchsorted(offsets, [each.offset for each in letters])
        next_rows = np.append(rows, len(batch.events))[following]
        for row, letter in zip(next_rows.tolist(), letters, strict=True):
            runs[row].append(letter)
    return dict(runs)


def _up_to_row(batch: InputBatch, row: int, runs: dict[int, list[DeadLetter]]) -> InputBatch:
    """The part of the batch that comes before the run at this row."""
    while not batch.can_split(row):
        row -= 1
    later = [letter for at, run in runs.items() if at >= row for letter in run]
    return _before(batch.split(row)[0], later)


def _before(batch: InputBatch, letters: Sequence[DeadLetter]) -> InputBatch:
    """The batch, ending in each partition before the first of `letters`. No event follows them."""
    if not letters:
        return batch
    offsets = dict(batch.offsets)
    for letter in letters:
        offsets[letter.partition] = min(offsets[letter.partition], letter.offset)
    earlier = [each for each in batch.dead_letters if each.offset < offsets[each.partition]]
    return batch._replace(dead_letters=earlier, offsets=offsets)


def _contents(value: bytes) -> list[str]:
    """A sentence that names a record's fields. If it is no map, its reason says what it is."""
    with suppress(InputError):
        record = parse_record(value)
        paths = _paths(record["payload"] if is_wrapped(record) else record)
        if shown := list(map(describe, islice(paths, _FIELDS_SHOWN))):
            more = "" if next(paths, None) is None else " and more"
            return [f"Its fields are {', '.join(shown)}{more}"]
    return []


def _paths(record: dict[Any, Any], depth: int = 1) -> Iterator[str]:
    """The names of a record's fields, as --src takes them.

    >>> list(_paths({"user": {"id": 7}, "item": 8}))
    ['user.id', 'item']
    """
    for name, value in record.items():
        if value and isinstance(value, dict) and depth < _DEEPEST_FIELD:
            yield from (f"{name}.{path}" for path in _paths(value, depth + 1))
        else:
            yield str(name)
