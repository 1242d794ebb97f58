"""A data set opened for reading: its events in the order asked for, and how they were read."""

import logging
import os
import shlex
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain

import numpy as np

from motifstream.files.readers.access.content import display_name, is_pipe, open_content
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.formats.detect import detect
from motifstream.files.readers.jumps import without_jumps
from motifstream.files.readers.label_warnings import LabelWarnings
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.ordering import Sorter, TimeKeys
from motifstream.files.readers.report import Report, counted, printable, quoted
from motifstream.stream.codec.decoding.fields import MISSING, take
from motifstream.stream.errors import InputError
from motifstream.stream.events import EventBatch, Op

_log = logging.getLogger(__name__)
_BATCH_ROWS = 8192
_REFUSE_AFTER = 1000  # skipped lines before a file that is still being read can be refused
_EXPLAIN_AFTER = 3.0  # seconds on a pipe before the wait is explained


class DataSet:
    """Events in the order asked for. `batches` may be called again and again.

    Under `order="file"` the source is read as the batches are taken, and a pipe can be read only
    once. Otherwise all of it has been read, and found valid, before this is returned.
    """

    def __init__(self, source: str, options: ReadOptions, seed: int, bipartite: bool) -> None:
        self.name = display_name(source)
        self.total: int | None = None  # unknown while streaming
        self.layers: list[str] = []
        self.backward_steps = 0  # events in the file that are earlier than the one before
        self._source, self._options, self._bipartite = source, options, bipartite
        self._report = Report(self.name, options.strict, _command(source, options))
        self._timed = 0
        self._sorter: Sorter | None = None
        self._stream: Iterator[Block] | None = None
        with self._named_errors():
            blocks = self._read(self._report)
            if options.order == "file":
                self._stream = chain([next(blocks)], blocks)
            else:
                with _explained_wait(source):
                    self._sorter = self._load(blocks, seed)
        _log.info("%s", self.summary)
        self._report.flush()
        if options.max_jump is not None:
            self.require_times("--max-jump")

    reading: Reading

    @property
    def has_times(self) -> bool:
        return self._timed > 0 or (self.total is None and self.reading.time is not None)

    @property
    def skipped(self) -> int:
        return self._report.skipped

    @property
    def spilled(self) -> bool:
        return self._sorter is not None and self._sorter.spilled

    @property
    def warnings(self) -> list[str]:
        return self._report.messages

    @property
    def order(self) -> str:
        if self._options.order == "shuffle":
            return "shuffled"
        if self._options.order == "file" or not self.has_times:
            return "in file order"
        if not self.backward_steps:
            return "already in time order"
        steps = counted(self.backward_steps, "backward step")
        return f"sorted by time ({steps} in the file; --order file keeps them)"

    @property
    def summary(self) -> str:
        reading = self.reading
        roles = [f"src = {reading.src}", f"dst = {reading.dst}"] if reading.src else []
        roles.append(f"time = {reading.time or 'ts'}" if self.has_times else "no times")
        roles += [f"weight = {reading.weight}"] if reading.weight else []
        count = "" if self.total is None else f"{counted(self.total, 'event')}, "
        disk = ", held on disk" if self.spilled else ""
        form = ", ".join([*self.layers, reading.format, *reading.details])
        return printable(f"{self.name}: {form}; {', '.join(roles)}; {count}{self.order}{disk}")

    def require_times(self, flag: str) -> None:
        if not self.has_times:
            raise InputError(
                f"{flag} needs times, but none were found in {self.name}; --time names their column"
            )

    def batches(self) -> Iterator[EventBatch]:
        with self._named_errors():
            blocks = self._streamed() if self._sorter is None else self._sorter
            batches = (self.reading.batch(page) for b in blocks for page in b.pages(_BATCH_ROWS))
            limit = self._options.jump_seconds
            yield from batches if limit is None else without_jumps(batches, limit, self._report)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(printable(f"{self.name}: {error}")) from None

    def _streamed(self) -> Iterator[Block]:
        blocks, self._stream = self._stream, None
        if blocks is None:
            if is_pipe(self._source):
                raise InputError("can be read only once under --order file")
            blocks = self._read(Report(self.name, self._options.strict))  # warned of already
        for block in blocks:
            self._report.flush()
            yield block
        self._report.flush()

    def _read(self, report: Report) -> Iterator[Block]:
        """One pass over the source. No block is empty, and there is at least one."""
        with ExitStack() as stack:
            content = open_content(self._source, self._options, stack)
            self.layers, self.reading = content.layers, detect(content, self._options, report)
            self.reading.details += report.notes
            if self._options.weight is not None and self.reading.weight is None:
                raise InputError(f"--weight does not apply: {self.reading.format} with no weights")
            label_warnings = LabelWarnings(
                None if self._bipartite else self.reading.bipartite_reason, report
            )
            keys = TimeKeys()
            count = timed = untimed_changes = 0
            lacks_weights = self.reading.weight is not None
            for block in self.reading.blocks:
                count += len(block)
                if report.skipped >= _REFUSE_AFTER and report.skipped > 20 * count:
                    report.refuse_if_mostly_skipped(count)
                if len(block):
                    label_warnings.examine(block)
                    lacks_weights = lacks_weights and not self._has_weights(block)
                    block.key = keys(block)
                    timed += int(np.isfinite(block.ts).sum())
                    untimed_changes += int((np.isnan(block.ts) & (block.op <= Op.REMOVE)).sum())
                    self._timed, self.backward_steps = timed, keys.backward_steps
                    yield block
            self.total = count
            if content.partition and content.kind == "text":
                self._warn_of_partition(report, content.partition)
            if lacks_weights:
                report.warn("no weights", f"every weight is missing from {self.reading.weight}")
            self._conclude(report, untimed_changes)

    def _has_weights(self, block: Block) -> bool:
        field, all_attrs = str(self._options.weight), self.reading.batch(block).attrs.values()
        return any(take(dict(attrs), field) not in (MISSING, None) for attrs in all_attrs)

    def _warn_of_partition(self, report: Report, columns: Iterable[str]) -> None:
        loss = "" if self._timed else ", and no times were found"
        report.warn(
            "partition",
            f"the names of the folders hold {', '.join(map(quoted, columns))}, which was not read"
            f"{loss}; to keep it, save the parts as Parquet or without partitions",
        )

    def _conclude(self, report: Report, untimed: int) -> None:
        if untimed and self._timed:
            message = f"{counted(untimed, 'event')} had no time; each follows all that precede it"
            report.warn("untimed", message)
        if self.backward_steps and self._options.order == "file":
            steps = counted(self.backward_steps, "backward step")
            report.warn("order", f"is not in time order ({steps}), so later events came first")
        report.finish(self.total or 0)

    def _load(self, blocks: Iterator[Block], seed: int) -> Sorter:
        sorter = Sorter(self._options.memory_budget)
        random = np.random.default_rng(seed) if self._options.order == "shuffle" else None
        for block in blocks:
            if random is not None:
                block.key = random.random(len(block))
            sorter.add(block)
        sorter.finish()
        return sorter


def _command(source: str, options: ReadOptions) -> str:
    """The command that inspects the source with the flags that shape its table."""
    words = ["motifstream", "inspect", source if source == "-" else display_name(source)]
    for name in ("member", "encoding", "delimiter", "columns", "input_format", "weight"):
        if (value := getattr(options, name)) is not None:
            words += [f"--{name.replace('_', '-')}", str(value)]
    if options.header is not None:
        words.append("--header" if options.header else "--no-header")
    return shlex.join(words)


@contextmanager
def _explained_wait(source: str) -> Iterator[None]:
    message = "reading the pipe to its end, to put it in order; --order file streams it instead"
    timer = threading.Timer(_EXPLAIN_AFTER, _log.info, [message])
    if is_pipe(source):
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def open_data_set(
    source: str | os.PathLike[str],
    options: ReadOptions | None = None,
    *,
    seed: int = 0,
    bipartite: bool = False,
) -> DataSet:
    """Work out how to read `source`, and log that reading in one line.

    `seed` is for `--order shuffle`; `bipartite` silences the hint about that flag.
    """
    return DataSet(os.fspath(source), options or ReadOptions(), seed, bipartite)
