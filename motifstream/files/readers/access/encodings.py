"""Decodes bytes. A byte order mark decides the encoding; a guessed one gets a warning."""

import codecs
import re

from motifstream.files.readers.report import Report, quoted
from motifstream.stream.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_BY_ZEROS = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
_BINARY_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or encrypted workbook; save it as .xlsx or .csv",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a PNG image",
    b"SQLite format 3\0": "an SQLite database; export the table as CSV",
    b"MATLAB 5": "a MATLAB file; take the MatrixMarket form instead",
    b"ARROW1\0": "an Arrow file; save it as Parquet",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 31)])
# Undecodable bytes stand in the text as lone surrogates.
_UNDECODED = re.compile("[\udc00-\udcff]")
# Western words hold an accent or two. Other scripts are all high bytes.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff]{4}|(?:[\udc81-\udc9f][@-~\udc80-\udcff]){2}")
_GARBAGE = re.compile("[\0-\x08\x0e-\x19]|\udcff\udcfe|\udcfe\udcff")
_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}


def _escape(error: UnicodeError) -> tuple[str, int]:
    """Like `surrogateescape`, which gives up on bytes under 128, as UTF-16 can have."""
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error("motifstream.escape", _escape)


class TextDecoder:
    """Decodes a file piece by piece, and repairs or skips lines with undecodable bytes."""

    def __init__(self, head: bytes, encoding: str | None, report: Report) -> None:
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        self.encoding = marked or encoding or _wide_encoding(head) or "utf-8"
        if not codecs.lookup(self.encoding).name.startswith(("utf-16", "utf-32")):
            _refuse_binary(head)
        self._settled = bool(marked or encoding) or self.encoding != "utf-8"
        self._guessed = encoding is None and self.encoding == "utf-8"
        self._assumed_cp1252 = False
        self._decoder = codecs.getincrementaldecoder(self.encoding)("motifstream.escape")
        self._report = report

    def decode(self, piece: bytes, final: bool = False) -> str:
        try:
            return self._decoder.decode(piece, final)
        except UnicodeError as error:
            raise InputError(f"is not {self.encoding} text ({error})") from None

    def repair(self, text: str, first_line: int) -> str:
        """Deal with the undecodable bytes in whole lines of decoded text."""
        if text.isascii():
            return text
        if not self._settled:
            self._settle(text, first_line)
        if not _UNDECODED.search(text):
            return text
        lines = text.split("\n")
        for index, line in enumerate(lines):
            if not _UNDECODED.search(line):
                continue
            if self._assumed_cp1252 and not _GARBAGE.search(line):
                lines[index] = _as_cp1252(line)
            elif self._guessed and not (_OTHER_SCRIPT.search(line) or _GARBAGE.search(line)):
                lines[index] = line.translate(_CP1252)
                self._report.damaged(
                    "encoding",
                    f"line {first_line + index} has bytes that are not UTF-8, as the rest is; "
                    f"Windows cp1252 makes it {quoted(lines[index])} (see --encoding)",
                )
            else:
                lines[index] = ""
                self._report.skip(
                    first_line + index,
                    f"not valid {self.encoding} (see --encoding): {_shown(line)}",
                )
        return "\n".join(lines)

    def _settle(self, text: str, first_line: int) -> None:
        """Choose between UTF-8 and a code page, at the first text that is not ASCII."""
        lines = [
            (number, line)
            for number, line in enumerate(text.split("\n"), first_line)
            if not line.isascii() and not _GARBAGE.search(line)
        ]
        invalid = [(number, line) for number, line in lines if _UNDECODED.search(line)]
        self._settled = bool(lines)
        if len(invalid) <= len(lines) / 2:
            return
        for number, line in invalid:
            if _OTHER_SCRIPT.search(line):
                raise InputError(
                    f"line {number} is not UTF-8 text ({_shown(line)}); name its code page with "
                    "--encoding, such as cp1251, gbk, shift_jis or cp949"
                )
        self.encoding, self._assumed_cp1252 = "cp1252", True
        number, line = invalid[0]
        self._report.warn(
            "encoding",
            f"line {number} is not UTF-8, so the file was read as Windows cp1252: "
            f"{quoted(_as_cp1252(line))}; --encoding names another code page",
        )


def _as_cp1252(line: str) -> str:
    raw = line.encode("utf-8", "surrogateescape")
    return raw.decode("ascii", "surrogateescape").translate(_CP1252)


def _shown(line: str) -> str:
    return quoted(_UNDECODED.sub("\ufffd", line))


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where the zero bytes fall."""
    head = head[:4096]
    text = head.replace(b"\0", b"")
    if len(text) - len(text.translate(None, _CONTROLS)) > len(text) // 20:
        return None  # an array of small integers has its zeros in the same places
    zeros = "".join("0" if head[at::4].count(0) > len(head) / 10 else "x" for at in range(4))
    return _BY_ZEROS.get(zeros)


def _refuse_binary(head: bytes) -> None:
    for magic, kind in _BINARY_KINDS.items():
        if head.startswith(magic):
            raise InputError(f"is not an edge list but {kind}")
    head = head[:8192]
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if controls > 4 and controls > len(head) * 0.04:
        raise InputError("is a binary file, not an edge list")
