"""Lists of recommendations as JSON Lines, a line for each source, or as a table."""

import gzip
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

import msgspec

from motifstream.files.writers.atomic import atomic_file, standard_output
from motifstream.files.writers.delimited import text_cell
from motifstream.files.writers.output import choose_format
from motifstream.stream.events import Label
from motifstream.stream.ranking import Recommendation

Lists = Sequence[tuple[Label, list[Recommendation]]]  # each with its source
Row = tuple[Label, int, Label, float, str, str]

_COLUMNS = ("src", "rank", "node", "score", "why", "reasons")
_DELIMITERS = {"csv": ",", "tsv": "\t"}


class RecommendationWriter:
    """Writes lists to a file, or to standard output for None or `-`.

    Encoding is a step of its own, so that other processes can do it.
    """

    def __init__(self, target: str | None, format: str | None) -> None:
        self._path = None if target in (None, "-") else Path(str(target))
        self._format = choose_format(self._path, format)

    def encode(self, lists: Lists) -> bytes:
        if self._format == "jsonl":
            return msgspec.json.Encoder().encode_lines(
                {"src": src, "recommendations": [each._asdict() for each in best]}
                for src, best in lists
            )
        if self._format == "parquet":
            return msgspec.json.encode(list(_rows(lists)))
        join = _DELIMITERS[self._format].join
        return "".join(join(map(_cell, row)) + "\n" for row in _rows(lists)).encode()

    @contextmanager
    def open(self) -> Iterator[Callable[[bytes], object]]:
        """Yields a function that writes what `encode` returns."""
        path = self._path
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(atomic_file(path) if path else standard_output())
            if path and path.suffix.lower() == ".gz":
                file = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", 3, file, 0)))
            if self._format in _DELIMITERS:
                file.write((_DELIMITERS[self._format].join(_COLUMNS) + "\n").encode())
            yield stack.enter_context(_parquet(file)) if self._format == "parquet" else file.write


def _rows(lists: Lists) -> Iterator[Row]:
    for src, best in lists:
        for rank, (node, score, reasons) in enumerate(best, start=1):
            why = " ".join(reason["text"] for reason in reasons)
            yield src, rank, node, score, why, msgspec.json.encode(reasons).decode()


def _cell(value: Label | float) -> str:
    return repr(value) if isinstance(value, float) else text_cell(value)


@contextmanager
def _parquet(file: IO[bytes]) -> Iterator[Callable[[bytes], None]]:
    from motifstream.files.writers.parquet import arrow, parquet

    numbers = {"rank": arrow.int64(), "score": arrow.float64()}
    schema = arrow.schema(dict.fromkeys(_COLUMNS, arrow.string()) | numbers)

    def write(encoded: bytes) -> None:
        if rows := msgspec.json.decode(encoded):
            columns = zip(_COLUMNS, zip(*rows, strict=True), strict=True)
            table = {
                name: cells if name in numbers else [*map(str, cells)] for name, cells in columns
            }
            writer.write_table(arrow.table(table, schema))

    with parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        yield write
