"""zip and tar archives, and which of their members holds the edges."""

import re
import tarfile
import zipfile
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import IO

from motifstream.files.readers.access.compression import damage_reported
from motifstream.files.readers.access.pieces import Pieces, file_pieces
from motifstream.files.readers.report import quoted
from motifstream.stream.errors import InputError

_NOT_DATA = re.compile(
    r"(^|/)(__macosx/|\.[^/]*$|(readme|licen[cs]e|copying|citation|meta\.|ent\.)[^/]*$|thumbs\.db)"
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


def choose_member(names: Sequence[str], wanted: str | None, noun: str = "file") -> str:
    if wanted is not None:
        matches = [name for name in names if name == wanted] or [
            name for name in names if PurePosixPath(name).name == wanted
        ]
        if len(matches) != 1:
            raise InputError(f"--member {quoted(wanted)} is not one of {_listing(names)}")
        return matches[0]
    left = [name for name in names if not _NOT_DATA.search(name.lower())]
    if not left:
        raise InputError(f"holds no {noun} of data")
    for pattern in _EDGE_NAMES:
        if len(left) > 1:
            left = [n for n in left if re.search(pattern, PurePosixPath(n).name.lower())] or left
    if len(left) > 1:
        raise InputError(f"holds several {noun}s; choose with --member: {_listing(left)}")
    return left[0]


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(quoted(name, 200) for name in names[:_LISTED]) + more


def is_workbook(file: IO[bytes]) -> bool:
    with damage_reported("zip"), zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    if "content.xml" in names or "xl/workbook.bin" in names or "word/document.xml" in names:
        raise InputError("is an office document that cannot be read; save it as .xlsx or .csv")
    return "xl/workbook.xml" in names


def zip_member(file: IO[bytes], wanted: str | None) -> tuple[str, Pieces]:
    with damage_reported("zip"):
        archive = zipfile.ZipFile(file)
        files = [info.filename for info in archive.infolist() if not info.is_dir()]
        name = choose_member(files, wanted)
        if archive.getinfo(name).flag_bits & 1:
            raise InputError("is an encrypted zip archive; unpack it first")
        return name, _member_pieces(archive.open(name), "zip")


def tar_member(file: IO[bytes], wanted: str | None) -> tuple[str, Pieces]:
    with damage_reported("tar"):
        archive = tarfile.TarFile(fileobj=file)
        name = choose_member([info.name for info in archive if info.isfile()], wanted)
        member = archive.extractfile(name)
        assert member is not None  # only regular files were offered
        return name, _member_pieces(member, "tar")


def _member_pieces(member: IO[bytes], kind: str) -> Pieces:
    with damage_reported(kind), member:
        yield from file_pieces(member)
