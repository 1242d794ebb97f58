"""`read`, which gives each file of the reader's tests to a command, and to the releases too."""

from contextlib import ExitStack, closing
from functools import partial
from unittest import mock

import pytest

from motifstream import InputError
from motifstream.cli import inspection
from motifstream.files.readers import ReadOptions, open_data_set
from motifstream.stream.events import OP_NAMES
from tests.files.calling import call
from tests.files.release_comparison import Comparison, Release, reading_in
from tests.releases import RELEASE_1, RELEASE_2, has_commit


class Read:
    """A data set, opened and read to its end."""

    def __init__(self, data_set):
        self.data_set = data_set
        self.events = [event for batch in self.data_set.batches() for event in batch]
        self.pairs = [(event.src, event.dst) for event in self.events]
        self.times = [event.ts for event in self.events]
        self.attrs = [event.attrs for event in self.events]
        self.warnings = "\n".join(self.data_set.warnings)
        self.summary = self.data_set.summary


def as_flags(options):
    flags = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            flags.append(f"--{flag}={value}")
    return flags


def read_by_inspect(source, options, compare):
    """The very data set that the command opened. It prints only counts and the first events."""
    arguments = ["inspect", str(source), "--json", *as_flags(options)]
    with mock.patch.object(inspection, "as_json_text", wraps=inspection.as_json_text) as printer:
        answer = call(arguments)
    compare(arguments, answer)
    if answer.refusal is not None:
        raise InputError(answer.refusal)
    data_set, _ = printer.call_args.args
    return Read(data_set)


def read_by_run(source, options, compare):
    """The data set as Python opens it, once the command has printed the same events."""
    arguments = ["run", str(source), "--no-predict", *as_flags(options)]
    answer = call(arguments)
    compare(arguments, answer)
    bipartite = options.pop("bipartite", False)
    try:
        got = Read(open_data_set(source, ReadOptions(**options), bipartite=bipartite))
    except InputError as refusal:
        assert answer.refusal == str(refusal)  # noqa: PT017
        raise
    events = [(OP_NAMES[e.op], e.src, e.dst, e.ts, e.attrs or None) for e in got.events]
    assert reading_in("run", answer) == events
    return got


@pytest.fixture(
    params=[
        pytest.param(read_by_inspect, id=pytest.HIDDEN_PARAM),
        # Long, since each release must compile its kernels.
        pytest.param(read_by_run, id="run", marks=pytest.mark.long),
    ]
)
def read_by(request):
    return request.param


@pytest.fixture(scope="session")
def releases(tmp_path_factory):
    """Empty in a checkout without its history, which test_releases.py then reports."""
    commits = (RELEASE_1, RELEASE_2)
    with ExitStack() as stack:
        yield {
            commit: stack.enter_context(closing(Release(commit, tmp_path_factory.mktemp("cache"))))
            for commit in (commits if all(map(has_commit, commits)) else ())
        }


@pytest.fixture
def comparison(request, releases):
    """Obeys `misread_by_release_1`, whose keywords pick cases by their parameters' values."""
    case = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    markers = [
        marker
        for marker in request.node.iter_markers("misread_by_release_1")
        if all(case[name] in values for name, values in marker.kwargs.items())
    ]
    yield (comparison := Comparison(releases, allows_misreading=bool(markers)))
    if releases and markers:
        assert comparison.found_misreading, "release 1 reads this as today: remove the marker"


@pytest.fixture
def read_source(read_by, comparison):
    """Reads a path or a URL with these options, or raises the command's refusal."""

    def read_source(source, compare_releases=True, **options):
        return read_by(source, options, comparison.check if compare_releases else lambda *_: None)

    return read_source


@pytest.fixture
def read(tmp_path, read_source):
    """Reads text or bytes from a file whose name says nothing, or a path."""

    def read(content, name="data", **options):
        if isinstance(content, str | bytes):
            path = tmp_path / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            return read_source(path, **options)
        return read_source(content, **options)

    return read


@pytest.fixture
def read_many(read, read_by):
    """`read` for a test that generates many files. Only its long form asks the releases."""
    return partial(read, compare_releases=read_by is read_by_run)


@pytest.fixture
def small_pieces(monkeypatch):
    """Cuts files every few bytes, so that rows, characters and line ends are cut too."""
    monkeypatch.setattr("motifstream.files.readers.access.pieces.PIECE_SIZE", 37)
    monkeypatch.setattr("motifstream.files.readers.access.lines.SAMPLE_LINES", 12)
