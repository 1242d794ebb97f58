import pytest

from motifstream.files.readers import ReadOptions, open_data_set


class Read:
    """A data set, opened and read to its end."""

    def __init__(self, path, **options):
        flags = {name: options.pop(name) for name in ("seed", "bipartite") if name in options}
        self.data_set = open_data_set(path, ReadOptions(**options), **flags)
        self.events = [event for batch in self.data_set.batches() for event in batch]
        self.pairs = [(event.src, event.dst) for event in self.events]
        self.times = [event.ts for event in self.events]
        self.attrs = [event.attrs for event in self.events]
        self.warnings = "\n".join(self.data_set.warnings)
        self.summary = self.data_set.summary


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes from a file whose name says nothing, or a path."""

    def read(content, name="data", **options):
        if isinstance(content, str | bytes):
            path = tmp_path / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            return Read(path, **options)
        return Read(content, **options)

    return read


@pytest.fixture
def small_pieces(monkeypatch):
    """Cuts files every few bytes, so that rows, characters and line ends are cut too."""
    monkeypatch.setattr("motifstream.files.readers.access.pieces.PIECE_SIZE", 37)
    monkeypatch.setattr("motifstream.files.readers.access.lines.SAMPLE_LINES", 12)
