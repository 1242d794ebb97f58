"""How the input is read and how the output is written, as the control topic remembers them.

Unlike the settings, these may change from one start to the next, which only warns. They have
records of their own, which releases 1 and 2 pass over.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict

from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Control, Reading
from motifstream.consumers.stage.input_batch import InputBatch
from motifstream.kafka.errors import RefusedError
from motifstream.kafka.interface import Client, Records, Topic, Writer
from motifstream.kafka.scan import read_range
from motifstream.stream.codec.decoding.parsing import MSGPACK_MAPS
from motifstream.stream.codec.encoding import decode_scored
from motifstream.stream.errors import InputError

Warn = Callable[[str], None]

_DEFAULT_FORMAT = "msgpack"
_TAIL_RECORDS = 16


def _commit(committer: Committer, write: Callable[[Writer], None]) -> None:
    committer.submit(write, lambda: None)
    committer.wait()


class StoredReading:
    """Compares this start's way of reading with the stored one, and stores it once it has worked.

    `strict_because` is set if there is reason to think that it is wrong. A stop for refusals is
    stored as such a reason, or each restart would let a few more records of a quiet topic become
    dead letters.
    """

    def __init__(self, control: Control, committer: Committer, given: Reading, warn: Warn) -> None:
        self._control = control
        self._committer = committer
        self._given = given
        self._stored = stored = control.reading()
        self._has_stopped = control.has_stopped_for_refusals()
        self.strict_because = "an earlier start stopped for refusals" if self._has_stopped else None
        self.has_new_fields = stored is not None and stored.fields != given.fields
        if stored is None:
            self._store()
        elif changes := "; ".join(_differences(stored, given)):
            warn(f"the input is now read in another way: {changes}")
            if self.has_new_fields:  # a new limit on dates is meant to refuse records
                self.strict_because = f"the options have changed ({changes})"

    def note(self, batch: InputBatch) -> None:
        """Call it before the batch is committed."""
        if len(batch.events) and self._stored != self._given:
            self._store()
        if self._has_stopped and (len(batch.events) or batch.dead_letters):
            self._store_stopped(False)

    def note_stop(self) -> None:
        if not self._has_stopped:
            self._store_stopped(True)

    def _store(self) -> None:
        _commit(self._committer, lambda writer: self._control.write_reading(writer, self._given))
        self._stored = self._given

    def _store_stopped(self, has_stopped: bool) -> None:
        write = self._control.write_stopped_for_refusals
        _commit(self._committer, lambda writer: write(writer, has_stopped))
        self._has_stopped = has_stopped


def _differences(stored: Reading, given: Reading) -> Iterator[str]:
    old, new = _by_flag(stored), _by_flag(given)
    return (f"{flag} was {old[flag]}, now {new[flag]}" for flag in new if old[flag] != new[flag])


def _by_flag(reading: Reading) -> dict[str, str]:
    values = asdict(reading.fields)
    values |= {"max_future": reading.max_future, "max_jump": reading.max_jump}
    return {f"--{name.replace('_', '-')}": _shown(value) for name, value in values.items()}


def _shown(value: object) -> str:
    if value is None:
        return "not set"
    return f"{value:.15g}s" if isinstance(value, float) else repr(value)


def choose_format(
    client: Client,
    control: Control,
    committer: Committer,
    output: Topic,
    given: str | None,
    warn: Warn,
) -> str:
    """The format to publish in, which is also stored. `given` is --format."""
    stored = control.output_format()
    earlier = stored or _format_of_last_event(client, output, given, warn)
    chosen = given or earlier or _DEFAULT_FORMAT
    if earlier not in (None, chosen):
        warn(
            f"--format was {earlier}, now {chosen}: whatever reads topic {output.name} must take "
            "both"
        )
    if chosen != stored:
        _commit(committer, lambda writer: control.write_output_format(writer, chosen))
    return chosen


def _format_of_last_event(
    client: Client, output: Topic, given: str | None, warn: Warn
) -> str | None:
    """For a pipeline that an earlier release began, and so has no format stored."""
    first, end = (client.admin.offsets(output, bound) for bound in ("first", "stable"))
    start, count, tail = end, _TAIL_RECORDS, list[Records]()
    try:
        while not tail and start != first:  # the last records may have been aborted
            start = {part: max(first[part], end[part] - count) for part in end}
            tail = list(read_range(client, output.name, start, end))
            count *= _TAIL_RECORDS
    except RefusedError:  # the stage needs no right to read its output
        if given is None:
            warn(
                f"topic {output.name} may not be read, so its format is not known, and "
                f"{_DEFAULT_FORMAT} is written. If it holds JSON, start again with --format json"
            )
    found = [each for records in tail for each in _formats(records)]
    return max(found)[-1] if found else None


def _formats(records: Records) -> Iterator[tuple[int, int, str]]:
    """The timestamp, the offset and the format of each scored event."""
    rows = zip(records.timestamps, records.offsets, records.values, strict=True)
    for timestamp, offset, value in rows:
        with suppress(InputError):
            if value and decode_scored(value):
                yield timestamp, offset, "msgpack" if value[0] in MSGPACK_MAPS else "json"
