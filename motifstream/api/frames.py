"""Columns out of a pandas, Polars or Arrow frame, and scores back into one, through Narwhals."""

import logging
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from motifstream.api.flat import flattened
from motifstream.api.frame_times import Spelling, read_times
from motifstream.api.labels import to_labels
from motifstream.api.rows import Rows, to_op, to_ops, to_weights
from motifstream.api.times import named_as_time
from motifstream.api.values import Place, is_null, objects, refuse_first, shown
from motifstream.stream.errors import InputError
from motifstream.stream.events import Op
from motifstream.stream.graph.label_store import Labels
from motifstream.stream.jit.compiling import Array

_log = logging.getLogger(__name__)

_LISTED = 30  # columns in a message
_SUFFIX = "_score"  # for a score whose name the frame has taken
_DELETIONS = frozenset(("remove", "removed", "delete", "deleted", "del", "d"))


class Frame:
    """A caller's data frame, which is never changed. A lazy one is collected once."""

    def __init__(self, native: Any) -> None:
        self._native = native
        # Narwhals refuses repeated column names and knows no index, so pandas is asked directly.
        self._is_pandas = dependencies.is_pandas_dataframe(native)
        if self._is_pandas:
            self.columns: list[Any] = list(native.columns)
            # As in `reset_index`, an index without a name is called "index".
            self._levels = ["index" if each is None else each for each in native.index.names]
            return
        self._levels = []
        self._is_batch = _is_record_batch(native)
        if not self.accepts(native):
            raise InputError(
                f"expected a pandas, Polars or Arrow data frame, not {type(native).__name__}"
            )
        try:
            frame = nw.from_native(
                dependencies.get_pyarrow().table(native) if self._is_batch else native
            )
        except nw.exceptions.DuplicateError as error:
            raise InputError(f"the frame's columns cannot be told apart: {error}") from None
        self._is_lazy = isinstance(frame, nw.LazyFrame)
        self._frame = frame.collect() if self._is_lazy else frame
        self.columns = self._frame.columns

    @staticmethod
    def accepts(value: Any) -> bool:
        if dependencies.is_pandas_dataframe(value) or _is_record_batch(value):
            return True
        try:
            frame = nw.from_native(value, pass_through=True)
        except nw.exceptions.DuplicateError:
            return True
        return isinstance(frame, nw.DataFrame | nw.LazyFrame)

    def has(self, name: Any) -> bool:
        """A level of a pandas index counts as a column."""
        try:
            return not is_null(name) and name in {*self.columns, *self._levels}
        except TypeError:  # the values were given in place of their name
            return False

    def labels(self, name: Any, role: str) -> Labels:
        values, place = self._values(name, role), self._place(name)
        labels = to_labels(values, place)
        # A file's reader takes empty text for a missing label. As a node, it would be a false hub.
        if values.dtype.kind in "OUT" and "" in labels:
            raise InputError(f"{place(list(labels).index(''))} is empty")
        return labels

    def times(self, name: Any, spelling: Spelling, clock: float) -> Array | None:
        """For None, the column `ts` if there is one. False stands for no times."""
        if name is False or (name is None and not self.has("ts")):
            return None
        name = "ts" if name is None else name
        return read_times(self._values(name, "time"), str(name), self._place(name), spelling, clock)

    def time_order(self, name: Any, seconds: Array) -> Array | None:
        """The rows in time order, stably, or None if they stand so. `seconds` is from `times`."""
        values = self._values("ts" if name is None else name, "time")
        # Nanoseconds have more digits than a float, so times that differ can tie as seconds.
        is_long = values.dtype.kind in "iu" and values.max(initial=0) > 2**53
        times = values if is_long or values.dtype.kind in "mM" else seconds
        return None if (times[1:] >= times[:-1]).all() else np.argsort(times, kind="stable")

    def ops(self, name: Any) -> Array | None:
        """For None, the column `op` if most of it is operations. False makes every row an add."""
        if name is False or (name is None and not self.has("op")):
            return None
        column = "op" if name is None else name
        values = self._values(column, "op", nullable=True).tolist()
        if name is None and list(map(to_op, values)).count(None) * 2 >= len(values):
            if deletions := _DELETIONS.intersection(str(each).lower() for each in values):
                _log.warning(
                    "warning: the column 'op' is not read, so its rows with %r are adds; spell "
                    "the operations add, remove and query, or rename the column",
                    min(deletions),
                )
            return None
        ops, place = to_ops(values, self._place(column)), self._place(column)
        refuse_first(ops == Op.RECOMMEND, place, lambda row: "is recommend, which has no pair")
        return ops

    def weights(self, name: Any) -> Array:
        if isinstance(name, str) and not self.has(name):  # a stored name is always text
            name = next((each for each in self.columns if str(each) == name), name)
        return to_weights(self._values(name, "weight", nullable=True), self._place(name))

    def likely_time(self) -> Any:
        """The name of a column that seems to hold times, by its name or its type, or None."""
        names = [*self.columns, *self._levels]
        if (named := named_as_time(names)) is not None:
            return named
        if self._is_pandas:
            index = self._native.index
            dtypes = [*self._native.dtypes, *(index.dtypes if index.nlevels > 1 else [index.dtype])]
            kinds = zip(names, dtypes, strict=True)
            return next((name for name, dtype in kinds if dtype.kind == "M"), None)
        schema = self._frame.schema
        return next((name for name in schema if schema[name] in (nw.Datetime, nw.Date)), None)

    def as_pairs(self, weight: str | None, clock: float) -> Rows:
        """The columns that are named as an event's fields, or else the only two."""
        if "src" in self.columns and "dst" in self.columns:
            # As in a list of pairs, and unlike in `labels`, empty text is a label.
            src, dst = (to_labels(self._values(n, n), self._place(n)) for n in ("src", "dst"))
            weights = self.weights(weight) if self.has(weight) else None
            ts = self.times(None, Spelling(), clock)
            unread = self.likely_time() if ts is None else None
            return Rows(src, dst, ts, self.ops(None), weights, unread)
        if len(self.columns) != 2:
            raise InputError(
                "a frame of pairs has two columns, or has src and dst among them; this one has "
                f"{self._listed()}. ingest_frame and score_frame take the columns' names"
            )
        src, dst = (
            to_labels(self._values_at(at, nullable=False), self._place(self.columns[at]))
            for at in range(2)
        )
        return Rows(src, dst)

    def with_scores(self, scores: Array, prefix: str) -> Any:
        """A frame of the caller's kind, with a column more for each score."""
        flat = flattened(scores)
        names = self._free_names(flat.dtype.names or (), prefix)
        columns = {name: np.ascontiguousarray(flat[field]) for field, name in names.items()}
        if self._is_pandas:
            return self._joined_in_pandas(columns)
        backend = self._frame.implementation
        added = (nw.new_series(name, values, backend=backend) for name, values in columns.items())
        frame = self._frame.with_columns(
            each.fill_nan(None) if values.dtype.kind == "f" and np.isnan(values).any() else each
            for each, values in zip(added, columns.values(), strict=True)
        )
        native = (frame.lazy() if self._is_lazy else frame).to_native()
        if not self._is_batch:
            return native
        arrays = [column.combine_chunks() for column in native.columns]
        return dependencies.get_pyarrow().RecordBatch.from_arrays(arrays, schema=native.schema)

    def _joined_in_pandas(self, columns: dict[str, Array]) -> Any:
        pandas, own = dependencies.get_pandas(), self._native
        added = pandas.DataFrame(columns, index=own.index)
        if padding := ("",) * (own.columns.nlevels - 1):
            added.columns = pandas.MultiIndex.from_tuples([(name, *padding) for name in columns])
        added.columns.names = own.columns.names
        joined = pandas.concat([own, added], axis=1)
        joined.index, joined.attrs = own.index, own.attrs
        return joined

    def _free_names(self, fields: tuple[str, ...], prefix: str) -> dict[str, str]:
        taken = {each[0] if isinstance(each, tuple) else each for each in self.columns}
        names = {}
        for field in fields:
            names[field] = prefix + field
            while names[field] in taken:
                names[field] += _SUFFIX
        if renamed := [field for field in fields if names[field] != prefix + field]:
            _log.warning(
                "warning: the frame has its own column %r, so that score is in %r%s; prefix= "
                "names all the scores apart",
                prefix + renamed[0],
                names[renamed[0]],
                f", and likewise for {len(renamed) - 1} more" if renamed[1:] else "",
            )
        return names

    def _values(self, name: Any, role: str, *, nullable: bool = False) -> Array:
        if not self.has(name):
            raise InputError(
                f"{role}={shown(name)} is not a column of the frame, which has {self._listed()}"
            )
        if self.columns.count(name) > 1:
            raise InputError(f"{role}={name!r} names {self.columns.count(name)} columns")
        if name in self.columns:
            return self._values_at(self.columns.index(name), nullable=nullable)
        index, position = self._native.index, self._levels.index(name)
        level = index.get_level_values(position if index.names[position] is None else name)
        level = level.to_series(index=range(len(index)))
        return self._to_numpy(nw.from_native(level, series_only=True), name, nullable)

    def _values_at(self, position: int, *, nullable: bool) -> Array:
        name = self.columns[position]
        if not self._is_pandas:
            return self._to_numpy(self._frame.get_column(name), name, nullable)
        series = nw.from_native(self._native.iloc[:, position], series_only=True)
        return self._to_numpy(series, name, nullable)

    def _to_numpy(self, series: Any, name: Any, nullable: bool) -> Array:
        if not nullable and series.null_count():
            refuse_first(series.is_null().to_numpy(), self._place(name), lambda row: "is null")
        # NumPy lacks the first three. In a dictionary column, Arrow gives a null some other value.
        if series.dtype in (nw.Int128, nw.UInt128, nw.Unknown) or (
            series.dtype == nw.Categorical and series.null_count()
        ):
            return objects(series.to_list())
        values: Array = np.asarray(series.to_numpy())
        if values.ndim != 1 or values.dtype.names:
            raise InputError(f"column {name!r} holds {series.dtype}, and not single values")
        return values

    def _place(self, name: Any) -> Place:
        def place(row: int) -> str:
            key = self._native.index[row] if self._is_pandas else row
            is_position = isinstance(key, int | np.integer) and key == row
            return f"row {row}{'' if is_position else f' (index {shown(key)})'} of column {name!r}"

        return place

    def _listed(self) -> str:
        more = ", ..." if len(self.columns) > _LISTED else ""
        return ", ".join(map(shown, self.columns[:_LISTED])) + more or "no columns"


def _is_record_batch(value: object) -> bool:
    arrow = dependencies.get_pyarrow()
    return arrow is not None and isinstance(value, arrow.RecordBatch)
