"""A stable sort of blocks by key, in memory while they fit and through a temporary file after."""

import os
import weakref
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from motifstream.files.readers.blocks import Block
from motifstream.stream.errors import MotifstreamError

Run = list[tuple[int, int]]  # where each page of a sorted run lies in the file, and its size

_FAN_IN = 32  # runs merged at once; a page of each is in memory
_PAGE_ROWS = 8192
_HELD_SHARE = 0.22  # of the budget; sorting needs room beside the rows


class TimeKeys:
    """Sort keys for time order. An event without a time stays after all that came before it."""

    def __init__(self) -> None:
        self.backward_steps = 0
        self._previous = self._latest = -np.inf

    def __call__(self, block: Block) -> NDArray[np.float64]:
        latest = np.fmax(np.fmax.accumulate(block.ts), self._latest)
        keys = np.where(np.isnan(block.ts), latest, block.ts)
        self.backward_steps += int(keys[0] < self._previous) + int((keys[1:] < keys[:-1]).sum())
        self._previous, self._latest = keys[-1], latest[-1]
        return keys


class Sorter:
    """An external merge sort: sorted runs spill to a file once they outgrow the budget."""

    def __init__(self, budget: int) -> None:
        self._limit = budget * _HELD_SHARE
        self._gathering: list[Block] = []
        self._held: list[Block] = []  # runs in memory
        self._bytes_held = 0
        self._runs: list[Run] = []  # in the file
        self._page_rows = 0
        self._file: IO[bytes] | None = None

    @property
    def spilled(self) -> bool:
        return bool(self._runs)

    def add(self, block: Block) -> None:
        if self._gathering and block.has_text != self._gathering[0].has_text:
            self._close_run()  # joined to text, labels held as numbers would grow eightfold
        self._gathering.append(block)
        self._bytes_held += block.size_in_bytes()
        if self._bytes_held > self._limit:
            self._spill()

    def finish(self) -> None:
        self._close_run()
        if self._runs and self._held:
            self._spill()
        while len(self._runs) > _FAN_IN:
            groups = (self._runs[at : at + _FAN_IN] for at in range(0, len(self._runs), _FAN_IN))
            self._runs = [self._write(_merge(list(map(self._read, each)))) for each in groups]

    def __iter__(self) -> Iterator[Block]:
        return _merge(list(map(self._read, self._runs))) if self._runs else self._merge_held()

    def _merge_held(self) -> Iterator[Block]:
        return _merge([run.pages(self._page_rows or _PAGE_ROWS) for run in self._held])

    def _close_run(self) -> None:
        if self._gathering:
            joined, self._gathering = Block.join(self._gathering), []
            self._held.append(joined.sorted())

    def _spill(self) -> None:
        self._close_run()
        rows = int(sum(map(len, self._held)) * self._limit / self._bytes_held)  # of a full run
        self._page_rows = max(1, min(rows // (4 * _FAN_IN), self._page_rows or _PAGE_ROWS))
        self._runs.append(self._write(self._merge_held()))
        self._held, self._bytes_held = [], 0

    def _write(self, blocks: Iterable[Block]) -> Run:
        import tempfile

        run = []
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            for block in blocks:
                for page in block.pages(self._page_rows):
                    run.append((self._file.seek(0, os.SEEK_END), self._file.write(page.dump())))
            self._file.flush()
        except OSError as error:
            raise MotifstreamError(
                f"cannot sort on disk: {error.strerror}; set TMPDIR to a folder with room, "
                "raise --sort-memory, or use --order file"
            ) from None
        return run

    def _read(self, run: Run) -> Iterator[Block]:
        assert self._file is not None
        for start, size in run:
            self._file.seek(start)
            yield Block.load(self._file.read(size))


def _merge(readers: list[Iterator[Block]]) -> Iterator[Block]:
    """A k-way merge. Each round yields the rows up to the earliest page end, ties in run order."""
    pages = {index: next(reader) for index, reader in enumerate(readers)}
    while pages:
        bound, bounding = min((page.key[-1], index) for index, page in pages.items())
        parts = []
        for index, page in list(pages.items()):
            end = int(page.key.searchsorted(bound, "right" if index <= bounding else "left"))
            if not end:
                continue
            parts.append(page.cut(0, end))
            if end < len(page):
                pages[index] = page.cut(end, len(page))
            elif (following := next(readers[index], None)) is not None:
                pages[index] = following
            else:
                del pages[index]
        yield parts[0] if len(parts) == 1 else Block.join(parts).sorted()
