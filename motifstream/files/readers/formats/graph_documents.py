"""GraphML, GEXF and GML, parsed by NetworkX and put back into the order of the file."""

import io
import re
import warnings
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any
from xml.parsers import expat

from motifstream.extras import import_extra
from motifstream.files.readers.access.lines import Text
from motifstream.files.readers.blocks import Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report
from motifstream.files.readers.tables.typed_table import EdgeRecord, in_groups, read_edge_records
from motifstream.stream.errors import InputError

_POSITION = "motifstream_position"  # an attribute added to each GML edge
_GML_TOKENS = re.compile(
    r'"[^"]*"|#.*|\b(?P<graph>graph\s*\[)|\b(?P<edge>edge\s*\[)'
    r"|\b(?P<flag>(?:directed|multigraph)\s+[01]\b)"
)
_GEXF_NAMESPACE = re.compile(
    r"https?://(?:www\.)?(?:gexf\.net|gephi\.org/gexf)(?:/1\.\d(?:draft)?)?"
)
_GRAPHML_ROOT = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"'
_BOOKKEEPING = ("id", "key", "networkx_key", "spells", "slices")


def read_graph_document(format: str, text: Text, options: ReadOptions, report: Report) -> Reading:
    document = "".join(chunk.text for chunk in text.chunks())
    report.unit = "edge"
    edges = _gml_edges(document) if format == "gml" else _xml_edges(document, report)
    name = {"gml": "GML", "gexf": "GEXF", "graphml": "GraphML"}[format]
    return read_edge_records(name, in_groups(iter(edges)), options, report)


@contextmanager
def _networkx(format: str) -> Iterator[Any]:
    networkx = import_extra("networkx", "graphs", f"reading {format}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which do not matter
            yield networkx
    except MemoryError:
        raise
    except Exception as error:  # bad data raises KeyError, ValueError and more
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"is not valid {format} ({type(error).__name__}: {cause})") from None


def _gml_edges(document: str) -> list[EdgeRecord]:
    """Read as a directed multigraph, which keeps every edge and its direction as written."""
    positions = count(1)

    def marked(token: re.Match[str]) -> str:
        if token["edge"]:
            return f"{token[0]} {_POSITION} {next(positions)} "
        if token["graph"]:
            return f"{token[0]} directed 1 multigraph 1 "
        return "" if token["flag"] else token[0]

    with _networkx("GML") as networkx:
        graph = networkx.parse_gml(_GML_TOKENS.sub(marked, document), label=None)
    labels = {node: str(data.get("label") or node) for node, data in graph.nodes(data=True)}
    if len(set(labels.values())) < len(labels):
        labels = {node: str(node) for node in labels}
    edges = graph.edges(data=True)
    return sorted((data.pop(_POSITION), labels[u], labels[v], data) for u, v, data in edges)


def _xml_edges(document: str, report: Report) -> list[EdgeRecord]:
    document = re.sub(r"^\s*<\?xml[^>]*\?>", "", document)  # the text is decoded already
    root, elements, graphs = _scan(document)
    # An edge's own direction is dropped, since NetworkX refuses graphs that mix the two kinds.
    document = re.sub(r"""(<edge\b[^<>]*?)\s(?:directed|type)=["']\w+["']""", r"\1", document)
    document = re.sub(r"""edge(default|type)=["']\w+["']""", r'edge\1="directed"', document)
    if root == "gexf":
        document = _GEXF_NAMESPACE.sub("http://www.gexf.net/1.2draft", document)
        with _networkx("GEXF") as networkx:
            graph = networkx.read_gexf(io.BytesIO(document.encode()))
    else:
        # NetworkX needs the namespace, which files written by hand often leave out.
        document = re.sub(r"<graphml\b(?![^>]*\sxmlns\s*=)", _GRAPHML_ROOT, document, count=1)
        if graphs > 1:
            report.warn("graphs", f"holds {graphs} graphs; the edges of all were read as one")
        with _networkx("GraphML") as networkx:
            graph = networkx.read_graphml(io.BytesIO(document.encode()), force_multigraph=True)
    parallel: dict[tuple[str, str], deque[dict[str, Any]]] = defaultdict(deque)
    for src, dst, data in graph.edges(data=True):
        parallel[src, dst].append(data)
    edges, defaults = [], graph.graph.get("edge_default", {})
    for number, element in enumerate(elements, 1):
        src, dst = element.get("source", ""), element.get("target", "")
        found = parallel[src, dst] or parallel[dst, src]
        data = _plain_data(defaults | (found.popleft() if found else {}))
        if "timestamp" in element:
            data["timestamp"] = element["timestamp"]
        edges.append((number, src, dst, data))
    return edges


def _plain_data(data: dict[str, Any]) -> dict[str, Any]:
    """A dynamic GEXF edge is dated by its first spell."""
    if spells := data.get("spells") or data.get("slices"):
        data.setdefault("start", spells[0][0])
    return {key: value for key, value in data.items() if key not in _BOOKKEEPING}


def _scan(document: str) -> tuple[str, list[dict[str, str]], int]:
    """The root's name, each edge's XML attributes, and the number of graphs.

    Entities and external references are refused here, before NetworkX sees the document.
    """
    tags: dict[str, int] = defaultdict(int)
    edges: list[dict[str, str]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        tags[tag] += 1
        if tag == "edge":
            edges.append(attributes)

    def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            raise InputError(
                "has a DOCTYPE with XML entities or an external reference, which are never read; "
                "remove the DOCTYPE"
            )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise InputError(f"the XML (GraphML or GEXF) is truncated or broken: {error}") from None
    return next(iter(tags)), edges, tags["graph"]
