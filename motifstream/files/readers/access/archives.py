"""Folders, zip and tar archives, and which of their members holds the edges."""

import fnmatch
import os
import re
import stat
import tarfile
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from motifstream.files.readers.access.compression import damage_reported
from motifstream.files.readers.access.parts import in_part_order, without_numbers
from motifstream.files.readers.access.pieces import Pieces, file_pieces
from motifstream.files.readers.access.table_logs import LOG_FOLDERS
from motifstream.files.readers.report import quoted
from motifstream.stream.errors import InputError

_NOT_DATA = re.compile(
    r"(^|/)(__macosx/|_temporary/|\.[^/]*$|(readme|licen[cs]e|copying|citation|meta\.|ent\.)[^/]*$|thumbs\.db)"
    r"|(^|/)_(success|started|committed|metadata|common_metadata)[^/]*$"
    r"|\.(html?|md|pdf|png|jpe?g|bib|docx?|npy|py|pkl)$"
)
# Tried in turn on each member's own name, until one leaves a single member.
_EDGE_NAMES = (
    r"^out\.",
    r"\.(edges|edgelist|mtx|sif|net)(\.\w+)?$",
    r"^(edges?|ratings)\.",  # OGB has edge_year and more; MovieLens's `links` are to other sites
    r"edge(?!.?(feat|label|attr))|link(?!.?(label|attr))|relation|rels|interaction",
    r"^(?!.*(node|vertex|vertices|feature|label|coord))",
)
_LISTED = 8
_MOST_FILES = 100_000

Members = dict[str, Pieces]  # by name; none is opened until its pieces are read


def choose_member(names: Sequence[str], wanted: str | None, noun: str = "file") -> str:
    left = _likely_members(names, wanted, noun)
    if len(left) > 1:
        raise InputError(f"holds several {noun}s; {how_to_choose(left)}")
    return left[0]


def choose_files(names: Sequence[str], wanted: str | None) -> list[str]:
    """The file that holds the edges, or the parts of it in order."""
    left = _likely_members(names, wanted, "file")
    if len(left) > 1 and wanted is not None:
        return in_part_order(left) or sorted(left)
    return in_part_order(left) or [choose_member(left, None)]


def _likely_members(names: Sequence[str], wanted: str | None, noun: str) -> list[str]:
    if wanted is not None:
        matches = [name for name in names if name == wanted] or [
            name for name in names if PurePosixPath(name).name == wanted
        ]
        if not matches and "*" in wanted and (parts := fnmatch.filter(names, f"*{wanted}")):
            return parts
        if len(matches) != 1:
            raise InputError(f"--member {quoted(wanted)} is not one of {_listing(names)}")
        return matches
    left = [name for name in names if not _NOT_DATA.search(name.lower().replace("\\", "/"))]
    if not left:
        raise InputError(f"holds no {noun} of data")
    for pattern in _EDGE_NAMES:
        if len(left) > 1:
            left = [n for n in left if re.search(pattern, PurePosixPath(n).name.lower())] or left
    return left


def how_to_choose(names: Sequence[str]) -> str:
    return f"choose with --member: {_listing(names)}; a pattern such as '*.csv' joins parts"


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(quoted(name, 200) for name in names[:_LISTED]) + more


def zip_kind(file: IO[bytes]) -> str:
    """xlsx, npz, or zip for any other archive."""
    with damage_reported("zip"), zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    if "content.xml" in names or "xl/workbook.bin" in names or "word/document.xml" in names:
        raise InputError("is an office document that cannot be read; save it as .xlsx or .csv")
    if names and all(name.endswith(".npy") for name in names):
        kind, tables = "npz", names
    elif "xl/workbook.xml" in names:
        kind, tables = "xlsx", [name for name in names if name.startswith("xl/worksheets/")]
    else:
        return "zip"
    for name, count in Counter(tables).items():
        if count > 1:
            raise InputError(_repeated(name, count))
    return kind


def _repeated(name: str, count: int) -> str:
    return (
        f"holds {count:,} members called {quoted(name, 200)}, and one may replace or continue "
        "another; unpack it to keep only the last, or pack them under different names"
    )


def _refusal(message: str) -> Pieces:
    """A member that is refused only if it is read, so that it does not stop the others."""
    yield from ()
    raise InputError(message)


def _by_name(files: list[tuple[str, Pieces]]) -> Members:
    repeats = ((name, n) for name, n in Counter(name for name, _ in files).items() if n > 1)
    return dict(files) | {name: _refusal(_repeated(name, n)) for name, n in repeats}


def zip_members(file: IO[bytes]) -> Members:
    with damage_reported("zip"):
        archive = zipfile.ZipFile(file)

    def pieces(info: zipfile.ZipInfo) -> Pieces:
        if info.flag_bits & 1:
            raise InputError("is an encrypted zip archive; unpack it first")
        with damage_reported("zip"), archive.open(info) as member:
            yield from file_pieces(member)

    links = {i.filename for i in archive.infolist() if stat.S_ISLNK(i.external_attr >> 16)}
    files = (i for i in archive.infolist() if not i.is_dir() and i.filename not in links)
    return _with_lost_parts(_by_name([(info.filename, pieces(info)) for info in files]), links)


def _with_lost_parts(members: Members, others: Iterable[str]) -> Members:
    """Links and devices are passed over, unless that would leave out a part of a table."""
    tables = set(map(without_numbers, members))
    return members | {
        name: _refusal(f"the part {quoted(name, 200)} is a link or a device, and not a file")
        for name in others
        if without_numbers(name) in tables
    }


def tar_members(file: IO[bytes]) -> Members:
    def pieces(info: tarfile.TarInfo) -> Pieces:
        with damage_reported("tar"):
            member = archive.extractfile(info)
            assert member is not None  # only regular files were offered
            yield from file_pieces(member)

    with damage_reported("tar"):
        archive = tarfile.TarFile(fileobj=file)
        members = _by_name([(info.name, pieces(info)) for info in archive if info.isfile()])
        file.seek(archive.offset)
        if any(file.read(tarfile.BLOCKSIZE)):  # tarfile takes a broken header for the end
            raise tarfile.ReadError("a header is cut off")
    return _with_lost_parts(members, (i.name for i in archive if not (i.isfile() or i.isdir())))


def folder_members(folder: Path) -> Members:
    def pieces(path: Path) -> Pieces:
        try:
            with path.open("rb") as file:
                yield from file_pieces(file)
        except OSError as error:
            raise InputError(f"{quoted(path.name)}: {str(error.strerror).lower()}") from None

    members: Members = {}
    others = []
    for root, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if name[0] not in "._" or name in LOG_FOLDERS)
        for path in (Path(root, name) for name in sorted(files)):
            if path.is_file():
                members[path.relative_to(folder).as_posix()] = pieces(path)
            else:
                others.append(path.relative_to(folder).as_posix())
        if len(members) > _MOST_FILES:
            raise InputError(f"is a directory of over {_MOST_FILES:,} files; name a file in it")
    if not members:
        raise InputError("is a directory with no files")
    return _with_lost_parts(members, others)
