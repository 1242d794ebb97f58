"""The weight of JSON records, which each have fields of their own and so are checked one by one."""

from motifstream.files.readers.formats.json_fields import flatten
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.weights import to_weight
from motifstream.stream.codec.decoding.fields import MISSING, take
from motifstream.stream.errors import InputError
from motifstream.stream.events import Attrs, Op

_LISTED = 30  # names in a message


class JsonWeights:
    """Finds the weight at `path` in each event's attrs, and leaves it under the name `field`."""

    def __init__(self, path: str, field: str, keeps_others: bool) -> None:
        self._path, self._field, self._keeps_others = path, field, keeps_others
        self._is_found = False
        self._others: dict[str, None] = {}

    def checked(self, attrs: Attrs | None, op: int) -> Attrs | None:
        """The attrs to pass on. Raises InputError for an add whose weight is not a number."""
        rest = dict(attrs or {})
        if (cell := take(rest, self._path)) is MISSING:
            if not self._is_found and len(self._others) < _LISTED:
                self._others |= dict.fromkeys(flatten(rest))
            return attrs if self._keeps_others else None
        self._is_found = True
        weight = to_weight(cell) if op == Op.ADD else cell
        if self._keeps_others and weight is cell and self._path == self._field:
            return attrs
        kept = rest if self._keeps_others else {}
        return kept if weight is None else kept | {self._field: weight}

    def warn_if_absent(self, report: Report) -> None:
        if not self._is_found:
            report.warn("weight", f"the first records have no field {quoted(self._field)}")

    def refuse_if_absent(self) -> None:
        """Only the end of the file can show that no record has the field."""
        if not self._is_found:
            others = ", ".join(quoted(name, 30) for name in list(self._others)[:_LISTED])
            raise InputError(
                f"--weight {quoted(self._field)} is not a field; besides their nodes and times "
                f"the records have {others or 'no others'}"
            )
