"""Scored events as Parquet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from motifstream.extras import import_extra
from motifstream.files.writers import columns
from motifstream.stream.codec.encoding import VERSION
from motifstream.stream.events import OP_NAMES, STATUS_NAMES, ScoredBatch
from motifstream.stream.scores import BY_NAME, enabled_scores
from motifstream.stream.settings import Settings

_ROW_GROUP = 131_072

arrow = import_extra("pyarrow", "parquet", "writing Parquet")
parquet = import_extra("pyarrow.parquet", "parquet", "writing Parquet")


@contextmanager
def parquet_writer(file: IO[bytes], settings: Settings) -> Iterator[Callable[[ScoredBatch], None]]:
    schema = _schema(settings)
    waiting: list[Any] = []

    def flush() -> None:
        writer.write_table(arrow.Table.from_batches(waiting, schema))
        waiting.clear()

    def write(scored: ScoredBatch) -> None:
        waiting.append(_record_batch(scored, schema))
        if sum(map(len, waiting)) >= _ROW_GROUP:
            flush()

    with parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        yield write
        if waiting:
            flush()


def _schema(settings: Settings) -> Any:
    types = dict.fromkeys(columns.LEADING, arrow.string())
    types |= {"v": arrow.int64(), "seq": arrow.int64(), "ts": arrow.float64()}
    for score in enabled_scores(settings):
        number = arrow.int64() if score.kind == "count" else arrow.float64()
        types[score.name] = arrow.list_(number, len(score.items)) if score.items else number
    return arrow.schema(types | dict.fromkeys(columns.NESTED, arrow.string()))


def _record_batch(scored: ScoredBatch, schema: Any) -> Any:
    events = scored.events
    values: list[Any] = [
        np.full(len(scored), VERSION),
        np.arange(len(scored)) + scored.first_seq,
        arrow.array(OP_NAMES).take(events.op),
        arrow.array(STATUS_NAMES).take(scored.status),
        list(map(str, events.src)),
        [None if label is None else str(label) for label in events.dst],
        arrow.array(events.ts, from_pandas=True),  # NaN becomes null
    ]
    for name in scored.scores.dtype.names or ():
        flat = arrow.array(scored.scores[name].ravel(), from_pandas=True)
        items = len(BY_NAME[name].items)
        values.append(arrow.FixedSizeListArray.from_arrays(flat, items) if items else flat)
    return arrow.record_batch([*values, *columns.nested_columns(scored)], schema=schema)
