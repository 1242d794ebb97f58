"""Publishes a pipeline's dead letters to its input again, each once.

The letters go in parts. Each part is one transaction, with a record in the control topic of how far
the letters have been read. They stay in their topic, and one that is refused again is a new one.
"""

import logging
import random
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

from motifstream.consumers.follower import NoPipelineError
from motifstream.consumers.stage.control import Control, Redriven
from motifstream.consumers.stage.dead_letters import DeadLetter, StoredLetter
from motifstream.consumers.stage.pipeline import Pipeline, check_names, dead_letters_name
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import BATCH_BYTES, Client, Records, Topic, Writer
from motifstream.kafka.scan import read_range
from motifstream.kafka.topics import existing_topic
from motifstream.stream.errors import MotifstreamError

_log = logging.getLogger(__name__)

_PART_RECORDS, _PART_BYTES = 2000, 4 << 20
# Small, because a topic's size limit applies to whole batches, and reading it needs a permission.
_BATCH_BYTES = 64 << 10
_LARGEST_RECORD = BATCH_BYTES - 512  # that the clients send, with its framing
_LONGEST_GAP = 2000  # between two wanted input records that one reader fetches
_MOST_TRIES = 5

_TOO_LARGE = "were left out: they were cut short, and the input cannot give them whole"
_FOREIGN = "were left out: no stage wrote them"
_UNDATED = (
    "are from an earlier release and have left the input, so they lack their headers, and are "
    "dated by when they were refused"
)


class _Part(NamedTuple):
    """Consecutive records of one partition of the dead letters."""

    partition: int
    end: int
    letters: list[StoredLetter | None]


class Redrive:
    """One run of `redrive`. It covers the dead letters that there are when it is made."""

    def __init__(self, client: Client, name: str) -> None:
        check_names(name)
        pipeline = Pipeline.find(client.admin, name)
        control = pipeline and Control(client, pipeline.control)
        identity = control and control.identity("stable")
        if not control or not identity:
            raise NoPipelineError(f"there is no pipeline named {name} on this cluster")
        self._client = client
        self._name = name
        self._control = control
        self._input = existing_topic(client.admin, identity.input.name)
        self._letters = existing_topic(client.admin, dead_letters_name(name))
        self._ends = client.admin.offsets(self._letters, "last")
        self._published = 0
        self._shortfalls: Counter[str] = Counter()

    def run(self) -> None:
        """Logs what was done, also if it fails half-way."""
        try:
            self._keep_trying()
        except KeyboardInterrupt:
            raise MotifstreamError("interrupted; run it again to publish the rest") from None
        else:
            if not self._published and not self._shortfalls:
                _log.info(
                    "topic %s has no dead letters that are yet to be published", self._letters.name
                )
        finally:
            self._report()

    def _keep_trying(self) -> None:
        failures = 0
        while True:
            published = self._published
            try:
                return self._publish_the_rest()
            except TransientError as error:
                failures = 1 if self._published > published else failures + 1
                if failures >= _MOST_TRIES:
                    raise MotifstreamError(f"{error}. Run it again to publish the rest") from error
                _log.warning("%s; trying again", error)
                # Random, so that two runs do not keep fencing each other.
                time.sleep(random.uniform(0.5, 1.5) * failures)

    def _publish_the_rest(self) -> None:
        # This fences any other run, and ends the transaction of one that was killed.
        with closing(self._client.writer(f"{self._name}-redrive", _BATCH_BYTES)) as writer:
            done = self._control.redriven(self._letters)
            first = self._client.admin.offsets(self._letters, "first")
            start = {part: max(first[part], done.offsets.get(part, 0)) for part in self._ends}
            if any(offset > done.offsets.get(part, 0) for part, offset in start.items()):
                _log.warning(
                    "topic %s has lost its oldest records; any dead letters among them that were "
                    "yet to be published are gone",
                    self._letters.name,
                )
            for part in _parts(read_range(self._client, self._letters.name, start, self._ends)):
                done = self._publish(writer, part, done)
            # Go past the commit marker after the last letter, or its expiry would look like a loss.
            for partition, end in self._ends.items():
                if done.offsets.get(partition, 0) < end:
                    done = self._publish(writer, _Part(partition, end, []), done)

    def _publish(self, writer: Writer, part: _Part, done: Redriven) -> Redriven:
        letters, shortfalls = self._restore(part.letters)
        reached = Redriven(done.topic, done.offsets | {part.partition: part.end})
        writer.begin()
        self._control.replace_redriven(writer, self._letters, done, reached)
        for letter in letters:
            # Its own partition keeps it with its key, and under --per-partition with its graph.
            partition = letter.partition if letter.partition < self._input.partitions else None
            timestamp = letter.timestamp if letter.timestamp > 0 else None
            writer.send_one(
                self._input.name, letter.value, letter.key, partition, letter.headers, timestamp
            )
        writer.commit()
        self._published += len(letters)
        self._shortfalls += shortfalls
        return reached

    def _restore(
        self, stored: Sequence[StoredLetter | None]
    ) -> tuple[list[DeadLetter], Counter[str]]:
        """The records to publish. Where a letter lacks a part, the input may still have it."""
        lacking = [each for each in stored if each and (each.is_cut or not each.has_metadata)]
        originals = _read_originals(self._client, self._input, lacking)
        letters, shortfalls = [], Counter[str]()
        for each in stored:
            if each is None:
                shortfalls[_FOREIGN] += 1
                continue
            original = originals.get((each.letter.partition, each.letter.offset))
            if original and _is_original(original, each) and original.size <= _LARGEST_RECORD:
                letters.append(original)
            elif each.is_cut:
                shortfalls[_TOO_LARGE] += 1
            else:
                letters.append(each.letter)
                if not each.has_metadata:
                    shortfalls[_UNDATED] += 1
        return letters, shortfalls

    def _report(self) -> None:
        if self._published:
            _log.info(
                "published %s dead letter(s) to topic %s again, after the records that it had",
                f"{self._published:,}",
                self._input.name,
            )
        for shortfall, count in self._shortfalls.items():
            _log.warning(
                "warning: %s record(s) of %s %s", f"{count:,}", self._letters.name, shortfall
            )


def _parts(polled: Iterable[Records]) -> Iterator[_Part]:
    """Cuts what is read into parts that one transaction can take."""
    for records in polled:
        letters: list[StoredLetter | None] = []
        size = 0
        for row, offset in enumerate(records.offsets):
            letters.append(StoredLetter.read(records, row))
            size += len(records.values[row] or b"")
            if (
                len(letters) >= _PART_RECORDS
                or size >= _PART_BYTES
                or offset == records.offsets[-1]
            ):
                yield _Part(records.partition, offset + 1, letters)
                letters, size = [], 0


def _read_originals(
    client: Client, topic: Topic, stored: Sequence[StoredLetter]
) -> dict[tuple[int, int], DeadLetter]:
    """By partition and offset, the input records that are now where these letters came from."""
    places = {
        (each.letter.partition, each.letter.offset)
        for each in stored
        if each.input_topic == topic.name
    }
    if not places:
        return {}
    first, end = (client.admin.offsets(topic, bound) for bound in ("first", "stable"))
    kept = [(part, at) for part, at in places if first.get(part, 0) <= at < end.get(part, 0)]
    found = {}
    for part, start, stop in _ranges(kept):
        for records in read_range(client, topic.name, {part: start}, {part: stop}):
            for row, offset in enumerate(records.offsets):
                if (part, offset) in places:
                    found[part, offset] = DeadLetter.of(records, row, "")
    return found


def _ranges(places: Iterable[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """A partition, a start and an end for each group of offsets that lie close together.

    >>> _ranges([(0, 7), (0, 9), (0, 50_000), (1, 8)])
    [(0, 7, 10), (0, 50000, 50001), (1, 8, 9)]
    """
    ranges: list[tuple[int, int, int]] = []
    for part, offset in sorted(places):
        start = offset
        if ranges:
            last_part, last_start, last_end = ranges[-1]
            if part == last_part and offset - last_end < _LONGEST_GAP:
                start = last_start
                ranges.pop()
        ranges.append((part, start, offset + 1))
    return ranges


def _is_original(record: DeadLetter, stored: StoredLetter) -> bool:
    """An input that was deleted and created again has other records at the same offsets."""
    if stored.is_cut:
        return record.value.startswith(stored.letter.value)
    return (record.key, record.value) == (stored.letter.key, stored.letter.value)
