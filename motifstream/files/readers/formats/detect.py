"""Chooses the format by content. A file's name only breaks a tie."""

import re
from collections.abc import Sequence

from motifstream.files.readers.access.content import Content
from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.blocks import Reading
from motifstream.files.readers.formats import json_records, metis, neighbours, networkx_text, pajek
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report
from motifstream.files.readers.tables.text_table import read_table
from motifstream.stream.errors import InputError

_EXPORT = "which is not read; export its edges as CSV"
_XML_PROLOGUE = r"(?s)(?:\s*+<(?:\?.*?\?|!--.*?--|!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?)>)*+\s*"
_DOCUMENTS = {
    "graphml": _XML_PROLOGUE + r"<graphml\b",
    "gexf": _XML_PROLOGUE + r"<gexf\b",
    "gml": r'(?i)\s*(?:(?:creator|version)\s+(?:"[^"]*"|\S+)\s+)*graph\s*\[',
}
_OTHER_TEXT = {
    r"<(!doctype html|html|head|body)\b": "an HTML page, not the data; did the download fail?",
    r"(strict\s+)?(di)?graph\b[^\n,;]*\s*\{": f"Graphviz DOT, {_EXPORT}",
    r"<(\?xml|!doctype\s|!--\s)": f"XML, but neither GraphML nor GEXF, {_EXPORT}",
    r"nodedef>": f"GDF, {_EXPORT}",
    r"dl[\s,]+n\w*\s*=": f"UCINET DL, {_EXPORT}",
    r"version https://git-lfs": "a Git LFS pointer, not the data; fetch that with git lfs pull",
    r"(/annex/objects|\S*\.git/annex/objects)/": "a git-annex pointer, not the data",
    r"40[34]:? (not found|forbidden)\s*$": "a web server's error message, not the data",
}


def detect(content: Content, options: ReadOptions, report: Report) -> Reading:
    if content.kind == "parquet":
        from motifstream.files.readers.formats.parquet import read_parquet

        return read_parquet(content, options, report)
    if content.kind in ("npy", "npz"):
        from motifstream.files.readers.formats.arrays import read_npy, read_npz

        read = read_npy if content.kind == "npy" else read_npz
        return read(content.seekable(), options, report)
    if content.kind == "xlsx":
        from motifstream.files.readers.formats.workbook import read_workbook

        return read_workbook(content.seekable(), options, report)
    text = Text(content.pieces, options.encoding, report, content.live)
    reading = text.detect(lambda sample: _read_text(text, sample, content.name, options, report))
    if text.decoder.encoding != "utf-8":
        reading.details.insert(0, text.decoder.encoding)
    return reading


def _read_text(
    text: Text, sample: Sequence[Line], name: str, options: ReadOptions, report: Report
) -> Reading:
    if not sample:
        report.refuse_if_mostly_skipped(0)
        raise NoEdgesError("is empty but for blank lines")
    format = options.input_format or _format_of(sample, name, options)
    if format == "adjacency" and metis.is_metis(sample, name):
        format = "metis"  # an adjacency list too, but its lines do not begin with their node
    if format == "json" or (format == "matrix" and json_records.is_json(sample)):
        from motifstream.files.readers.formats.json_events import read_json

        return read_json(text, sample, options, report)
    if format in ("table", "matrix"):
        return read_table(text, sample, options, report)
    if format in _DOCUMENTS:
        from motifstream.files.readers.formats.graph_documents import read_graph_document

        return read_graph_document(format, text, options, report)
    if format == "networkx" or (format == "adjacency" and networkx_text.is_multiline(sample)):
        return networkx_text.read_networkx(text, sample, options, report)
    if options.src or options.dst or (options.time and not options.ignores_time):
        raise InputError(f"--src, --dst and --time do not apply to the {format} format")
    if format == "pajek":
        return pajek.read_pajek(text, options, report)
    if format == "metis":
        return metis.read_metis(text, sample, options, report)
    read = neighbours.read_sif if format == "sif" else neighbours.read_adjacency
    return read(text, sample, options, report)


def _format_of(sample: Sequence[Line], name: str, options: ReadOptions) -> str:
    head = "\n".join(line[:500] for _, line in sample[:30] if not line.startswith(("#", "//")))
    opening = sample if head.lstrip().startswith("<") else sample[:200]
    start = "\n".join(line[:5000] for _, line in opening if not line.startswith("#"))
    for format, pattern in _DOCUMENTS.items():
        if re.match(pattern, start):
            return format
    for pattern, kind in _OTHER_TEXT.items():
        if re.match(pattern, head.lstrip(), re.IGNORECASE):
            raise InputError(f"is {kind}")
    if _is_trivial_graph_format(sample):
        raise InputError(f"is TGF, {_EXPORT}")
    if json_records.is_json(sample):
        return "json"
    if pajek.is_pajek(sample):
        return "pajek"
    if options.src or options.dst or options.columns or options.header:
        return "table"
    if networkx_text.is_multiline(sample) or networkx_text.is_edge_list_with_data(sample):
        return "networkx"
    if metis.is_metis(sample, name):
        return "metis"
    if re.search(r"\.adjlist\b", name.lower()) or neighbours.has_tuple_nodes(sample):
        return "adjacency"
    return "sif" if neighbours.is_sif(sample, ".sif" in name.lower()) else "table"


def _is_trivial_graph_format(sample: Sequence[Line]) -> bool:
    """Lines of `id label`, a lone #, and then edges between those ids."""
    if not any(line.strip() == "#" for _, line in sample):
        return False
    rows = [line.split() for _, line in sample]
    at = rows.index(["#"])
    ids, edges = {row[0] for row in rows[:at]}, rows[at + 1 :]
    are_edges = all(len(row) > 1 and ids.issuperset(row[:2]) for row in edges)
    return len(ids) == at > 1 and bool(edges) and are_edges and all(map(str.isdigit, ids))
