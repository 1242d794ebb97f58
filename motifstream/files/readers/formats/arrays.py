"""NumPy's .npy and .npz, and SciPy's sparse matrices. Nothing is ever unpickled."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from motifstream.extras import import_extra
from motifstream.files.readers.access.archives import choose_member
from motifstream.files.readers.access.compression import damage_reported
from motifstream.files.readers.blocks import Reading
from motifstream.files.readers.formats.matrices import matrix_reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report, quoted
from motifstream.files.readers.tables.typed_table import NumberedRow, read_named_rows
from motifstream.stream.errors import InputError

Array = NDArray[Any]

_BLOCK_ROWS = 16_384
_WIDEST_TABLE = 10  # columns; an array with more, and as few rows, lies on its side


def read_npy(file: IO[bytes], options: ReadOptions, report: Report) -> Reading:
    with damage_reported("NumPy"):
        array = _unless_pickled(lambda: np.load(file, allow_pickle=False))
    return _in_format("NumPy array", _read_array(array, {}, options, report))


def read_npz(file: IO[bytes], options: ReadOptions, report: Report) -> Reading:
    with damage_reported("NumPy"), np.load(file, allow_pickle=False) as archive:
        if "format" in archive and "shape" in archive:
            return _in_format("SciPy sparse matrix", _read_sparse(file, options))
        wanted = options.member and options.member.removesuffix(".npy")
        if wanted and not wanted.endswith(".npz"):
            names = [choose_member(archive.files, wanted, "array")]
        else:
            names = archive.files
        arrays = {name: _unless_pickled(lambda name=name: archive[name]) for name in names}
    vectors = {name: a for name, a in arrays.items() if a.ndim == 1 and not a.dtype.names}
    tables = [name for name, a in arrays.items() if a.ndim == 2 or a.dtype.names]
    indexes = [n for n in tables if arrays[n].dtype.kind in "iu" and 2 in arrays[n].shape]
    if any(name.endswith("indptr") for name in vectors):
        raise InputError("holds the parts of a sparse matrix; save it with scipy.sparse.save_npz")
    longest = max(map(len, vectors.values()), default=0)
    columns = {name: vector for name, vector in vectors.items() if len(vector) == longest}
    if not indexes and len(columns) > 1:
        reading = _read_columns(list(columns), list(columns.values()), options, report)
        return _in_format("NumPy arrays", reading)
    name = choose_member(indexes or tables or list(arrays), None, "array")
    reading = _read_array(arrays[name], vectors, options, report)
    return _in_format(f"NumPy array {quoted(name)}", reading)


def _unless_pickled(load: Any) -> Array:
    try:
        return np.asarray(load())
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise InputError(
            "holds pickled Python objects, which are never loaded; save arrays of numbers or text"
        ) from None


def _in_format(format: str, reading: Reading) -> Reading:
    reading.format = f"{format}, {reading.format}"
    return reading


def _read_sparse(file: IO[bytes], options: ReadOptions) -> Reading:
    sparse = import_extra("scipy.sparse", "graphs", "reading a SciPy sparse matrix")
    file.seek(0)
    matrix = sparse.load_npz(file)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices
    matrix = matrix.tocoo()
    return _read_entries(matrix.row, matrix.col, matrix.data, matrix.shape, options)


def _read_entries(
    rows: Array, columns: Array, weights: Array, shape: Sequence[int], options: ReadOptions
) -> Reading:
    if weights.dtype.kind not in "biuf":
        raise InputError(f"is a matrix of {weights.dtype}, not of real numbers")
    kept = (weights != 0) & np.isfinite(weights)
    parts = (part[kept].tolist() for part in (rows, columns, weights * 1))
    return matrix_reading(list(zip(*parts, strict=True)), shape[0] == shape[1], options)


def _read_array(
    array: Array, vectors: dict[str, Array], options: ReadOptions, report: Report
) -> Reading:
    """`vectors` are the archive's other arrays. Those with an item for each edge are columns."""
    if array.dtype.names and array.ndim == 1:
        names = list(array.dtype.names)
        return _read_columns(names, [array[name] for name in names], options, report)
    if array.ndim != 2:
        raise InputError(f"is a NumPy array of shape {array.shape}; edges need two dimensions")
    if not array.size:
        raise NoEdgesError("holds no edges")
    if options.input_format == "matrix" or (not options.src and _is_matrix(array)):
        rows, columns = np.nonzero(array)
        return _read_entries(rows, columns, array[rows, columns], array.shape, options)
    height, width = array.shape
    is_transposed = (height == 2 and width > 2) or (height <= 4 and width > _WIDEST_TABLE)
    parts = list(array if is_transposed else array.T)
    extra = {name: vector for name, vector in vectors.items() if len(vector) == len(parts[0])}
    if len(parts) == 2 and extra:
        reading = _read_columns(["src", "dst", *extra], [*parts, *extra.values()], options, report)
    else:
        reading = _read_columns([""] * len(parts), parts, options, report)
    reading.format = "an edge in each column" if is_transposed else reading.format
    return reading


def _is_matrix(array: Array) -> bool:
    if array.dtype.kind not in "biuf" or min(array.shape) < 3:
        return False
    if array.shape[0] == array.shape[1] > _WIDEST_TABLE or np.isin(array, (0, 1, -1)).all():
        return True
    is_square = array.shape[0] == array.shape[1]
    return bool((is_square and not array.diagonal().any()) or (array[:, :2] == 0).mean() > 0.5)


def _read_columns(
    names: list[str], columns: list[Array], options: ReadOptions, report: Report
) -> Reading:
    report.unit = "row"
    if len(columns) < 2:
        raise InputError("has only one column; an edge needs two")
    return read_named_rows("an edge in each row", names, _groups(columns), options, report)


def _groups(columns: list[Array]) -> Iterator[list[NumberedRow]]:
    for start in range(0, len(columns[0]), _BLOCK_ROWS):
        parts = [column[start : start + _BLOCK_ROWS] for column in columns]
        lists = [(part.astype(str) if part.dtype.kind == "M" else part).tolist() for part in parts]
        yield list(enumerate(zip(*lists, strict=True), start + 1))
