from itertools import count

from motifstream.consumers.audit import ordering
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.published import parse


def published(seqs):
    return [parse({"v": 1, "seq": seq, "op": "add", "src": 1, "dst": 2}) for seq in seqs]


class Source:
    """A scored source that gives the listed batches of `seq` numbers."""

    def __init__(self, *batches, caught_up=True, later=(), deleted_before=0):
        self._batches, self._caught_up, self._later = batches, caught_up, later
        self.deleted_before = deleted_before

    def batches(self, findings):
        return map(published, self._batches)

    def late_batches(self, findings):
        return map(published, self._later)

    def has_caught_up(self):
        return self._caught_up


def merged(source, gap_timeout, monkeypatch):
    """Run `in_order` with a clock that advances one second each time it is read."""
    monkeypatch.setattr(ordering, "monotonic", count().__next__)
    findings = Findings()
    seqs = [
        each.seq for batch in ordering.in_order(source, findings, gap_timeout) for each in batch
    ]
    return seqs, [(finding.kind, finding.seq) for finding in findings.listed]


def test_duplicates_are_found_whether_buffered_or_released(monkeypatch):
    source = Source([3, 0], [3, 5], [2, 1, 0])
    expected = [0, 1, 2, 3, 5], [("duplicate", 3), ("duplicate", 0)]
    assert merged(source, None, monkeypatch) == expected


def test_late_events_fill_the_gaps_at_the_end_and_add_nothing(monkeypatch):
    source = Source([0, 3], later=[[1, 5], [2, 7], [2]])
    assert merged(source, None, monkeypatch) == ([0, 1, 2, 3], [])


def test_what_retention_deleted_is_not_waited_for(monkeypatch):
    assert merged(Source([3, 5, 6, 8], deleted_before=5), 100, monkeypatch) == ([3, 5, 6], [])


def test_a_live_gap_is_waited_for(monkeypatch):
    assert merged(Source([0, 2], [], [1, 4]), 3, monkeypatch) == ([0, 1, 2], [])


def test_only_gaps_that_are_overdue_are_passed(monkeypatch):
    source = Source([0, 2, 4], [], [], [6], [], [])
    assert merged(source, 3, monkeypatch) == ([0, 2, 4], [])


def test_no_gap_is_overdue_while_catching_up(monkeypatch):
    source = Source([0, 2], *[[]] * 10, [1], caught_up=False)
    assert merged(source, 3, monkeypatch) == ([0, 1, 2], [])
