"""Chooses a writer for scored events by the output's name."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from motifstream.files.writers.atomic import atomic_file, standard_output
from motifstream.stream.errors import InputError
from motifstream.stream.events import ScoredBatch
from motifstream.stream.settings import Settings

Write = Callable[[ScoredBatch], None]

_FORMATS = ("jsonl", "csv", "tsv", "parquet")
_BY_SUFFIX = {".csv": "csv", ".tsv": "tsv", ".parquet": "parquet", ".pq": "parquet"}
# Any other suffix gets JSON Lines. These are refused, since they promise a different format.
_UNWRITABLE = {".xlsx", ".xls", ".ods", ".zip", ".tar", ".bz2", ".xz", ".zst", ".feather", ".html"}


@contextmanager
def open_output(target: str | None, format: str | None, settings: Settings) -> Iterator[Write]:
    """Yields a function that writes one batch. None or `-` is standard output."""
    path = None if target in (None, "-") else Path(str(target))
    format = choose_format(path, format)
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(atomic_file(path) if path else standard_output())
        if path and path.suffix.lower() == ".gz":
            import gzip

            file = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", 3, file, mtime=0)))
        if format == "parquet":
            from motifstream.files.writers.parquet import parquet_writer

            yield stack.enter_context(parquet_writer(file, settings))
            return
        encode = _text_encoder(file, format, settings)

        def write(scored: ScoredBatch) -> None:
            file.write(encode(scored))
            file.flush()

        yield write


def choose_format(path: Path | None, wanted: str | None) -> str:
    if wanted is not None:
        if wanted not in _FORMATS:
            raise InputError(f"--output-format takes one of {', '.join(_FORMATS)}, not {wanted!r}")
        return wanted
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix if path else ""
    if suffix in _UNWRITABLE:
        raise InputError(f"cannot write {suffix} files; name the output .jsonl, .csv or .parquet")
    return _BY_SUFFIX.get(suffix, "jsonl")


def _text_encoder(
    file: IO[bytes], format: str, settings: Settings
) -> Callable[[ScoredBatch], bytes]:
    if format == "jsonl":
        from motifstream.stream.codec.encoding import json_lines

        return json_lines
    from motifstream.files.writers.delimited import header_row, rows

    delimiter = "," if format == "csv" else "\t"
    file.write(header_row(settings, delimiter))
    return lambda scored: rows(scored, delimiter)
