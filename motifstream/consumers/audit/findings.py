"""The faults found in a scored stream, kept in bounded memory."""

from collections import Counter
from dataclasses import astuple, dataclass
from typing import Any

_LISTED_PER_KIND = 100
_PHRASES = {
    "missing": "missing",
    "duplicate": "published twice",
    "reread": "scored twice from one input record",
    "late": "published after the wait for it ended",
    "altered": "altered",
    "invented": "never in the input",
    "unreadable": "unreadable",
    "engine": "scored differently by the reference engine",
}


@dataclass
class Finding:
    """A fault in the events from `seq` to `last_seq`. Both are None for an unreadable record."""

    kind: str
    seq: int | None
    last_seq: int | None
    detail: str

    def __str__(self) -> str:
        place = f"seq {self.seq}" if self.seq is not None else "a record"
        if self.last_seq != self.seq:
            place += f" to {self.last_seq}"
        return f"{place}: {_PHRASES[self.kind]}" + (f" ({self.detail})" if self.detail else "")


class Findings:
    """Counts every faulty event, and lists the first 100 findings of each kind.

    Consecutive events with the same fault are listed as one range.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.listed: list[Finding] = []
        self._by_kind: dict[str, list[Finding]] = {kind: [] for kind in _PHRASES}

    def add(self, kind: str, seq: int | None, detail: str = "", count: int = 1) -> None:
        self.counts[kind] += count
        last_seq = None if seq is None else seq + count - 1
        earlier = self._by_kind[kind]
        if seq and earlier and (earlier[-1].last_seq, earlier[-1].detail) == (seq - 1, detail):
            earlier[-1].last_seq = last_seq
        elif len(earlier) < _LISTED_PER_KIND:
            earlier.append(Finding(kind, seq, last_seq, detail))
            self.listed.append(earlier[-1])

    def covers(self, kind: str, seq: int) -> bool:
        return any((each.seq or 0) <= seq <= (each.last_seq or 0) for each in self._by_kind[kind])

    def phrases(self) -> list[str]:
        """One phrase for each kind found, such as "2 events missing (first at seq 7)"."""
        phrases = []
        for kind, found in self._by_kind.items():
            if count := self.counts[kind]:
                seqs = [each.seq for each in found if each.seq is not None]
                place = f" ({'first at ' * (count > 1)}seq {min(seqs)})" if seqs else ""
                phrases.append(f"{count:,} event{'s' * (count > 1)} {_PHRASES[kind]}{place}")
        return phrases

    def export(self) -> dict[str, Any]:
        return {"counts": dict(self.counts), "listed": list(map(astuple, self.listed))}

    def restore(self, stored: dict[str, Any]) -> None:
        self.counts.update(stored["counts"])
        for fields in stored["listed"]:
            self.listed.append(finding := Finding(*fields))
            self._by_kind[finding.kind].append(finding)


KINDS = tuple(_PHRASES)
