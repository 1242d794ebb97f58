"""Snapshots of committed state on local disk. They only shorten recovery."""

import logging
import os
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.state import State, encode_state, read_position, read_state
from motifstream.files.envelope import DamagedError
from motifstream.files.writers.atomic import atomic_file
from motifstream.kafka.background import in_background
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)

_KEPT = 3
_ABANDONED_SECONDS = 600
_MOST_COPY_SHARE = 0.05  # the share of the time that copying a large graph may take from scoring


def state_folder(state_dir: Path | None, name: str, journal_id: str) -> Path:
    """The pipeline's own folder. Its workers can share it, since their states are equal."""
    if state_dir is None:
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
        return Path(home, "motifstream", f"{name}-{journal_id}")
    folder = state_dir / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"--state-dir: cannot write in {folder}: {error.strerror}") from None
    return folder


class Snapshots:
    """Writes snapshots to one folder at intervals, loads them, and keeps the newest few."""

    def __init__(self, folder: Path, interval: float) -> None:
        self.folder = folder
        self.saved_at: float | None = None  # epoch seconds
        self._interval = interval
        self._next_due = time.monotonic() + interval
        self._entry = 0
        self._saving: Future[None] | None = None

    def positions(self) -> Iterator[tuple[Path, Position]]:
        """The snapshots whose headers can be read, newest first."""
        for path in self._paths():
            try:
                with path.open("rb") as file:
                    position = read_position(file, f"the snapshot {path}")
            except (DamagedError, OSError) as error:
                self._discard(path, error)
            else:
                yield path, position

    def load(self, path: Path) -> State | None:
        try:
            with path.open("rb") as file:
                state = read_state(file, f"the snapshot {path}")
                self.saved_at = os.fstat(file.fileno()).st_mtime
        except (DamagedError, OSError) as error:
            self._discard(path, error)
            return None
        self._entry = state.position.entry
        return state

    def is_due(self, position: Position) -> bool:
        idle = self._saving is None or self._saving.done()
        return idle and position.entry != self._entry and time.monotonic() >= self._next_due

    def save(self, position: Position, dumped_processor: bytes, copy_seconds: float = 0) -> None:
        """Compresses and writes in the background; `wait` returns when that is over."""
        self.wait()
        self._entry = position.entry
        self._next_due = time.monotonic() + max(self._interval, copy_seconds / _MOST_COPY_SHARE)
        self._saving = in_background(lambda: self._write(position, dumped_processor))

    def take(self, state: State) -> None:
        if state.position.entry != self._entry:
            started = time.monotonic()
            self.save(state.position, state.processor.dump(), time.monotonic() - started)

    def wait(self) -> None:
        if self._saving is not None:
            self._saving.result()

    def _write(self, position: Position, dumped_processor: bytes) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with atomic_file(self.folder / f"{position.entry:020}.snapshot") as file:
                file.write(encode_state(position, dumped_processor))
            self.saved_at = time.time()
            self._prune()
        except (InputError, OSError) as error:
            _log.warning("no snapshot was written, so a restart will take longer: %s", error)

    def _prune(self) -> None:
        for path in self._paths()[_KEPT:]:
            path.unlink(missing_ok=True)
        for path in self.folder.glob(".*.snapshot.*.partial"):
            with suppress(FileNotFoundError):  # another worker has just finished it
                if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()

    def _paths(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]" * 20 + ".snapshot"), reverse=True)

    @staticmethod
    def _discard(path: Path, error: Exception) -> None:
        if not isinstance(error, FileNotFoundError):  # another worker has just pruned it
            _log.warning("%s; falling back to older state", error)
        if isinstance(error, DamagedError):
            with suppress(OSError):
                path.unlink()
