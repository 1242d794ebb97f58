"""A drawing of each motif: the pair is hollow, and the edge that closes the motif is dashed."""

from markupsafe import Markup

DESCRIPTIONS = {
    "triangle": "a common neighbour",
    "path4": "a chain of four nodes",
    "star4": "a hub with three spokes",
    "cycle4": "a square with no diagonal",
    "tailed_triangle": "a triangle with one more edge",
    "chordal_cycle": "a square with one diagonal",
    "clique4": "four nodes, all linked",
}

# The pair is u and v. The colours below are mid-tones, which suit both light and dark pages.
_SQUARE = {"u": (14, 66), "v": (66, 66), "x": (14, 14), "y": (66, 14)}
_TRIANGLE = {"u": (14, 66), "v": (66, 66), "x": (40, 18)}
_EDGES = {
    "triangle": "ux vx",
    "path4": "ux vy",
    "star4": "ux uy",
    "cycle4": "ux xy yv",
    "tailed_triangle": "ux vx xy",
    "chordal_cycle": "ux xy yv vx",
    "clique4": "ux xy yv vx uy",
}
_INK, _ACCENT = "#7d8796", "#e0701a"
_RADIUS = 7


def motif_drawing(name: str, size: int = 80) -> Markup:
    """An SVG that works inline or as a file. `name` is `triangle` or a 4-node motif."""
    nodes = _TRIANGLE if name == "triangle" else _SQUARE
    shapes = [
        f'<path d="{_segment(nodes[start], nodes[end])}" stroke="{_INK}"/>'
        for start, end in (tuple(edge) for edge in _EDGES[name].split())
    ]
    closing = _segment(nodes["u"], nodes["v"])
    shapes.append(f'<path d="{closing}" stroke="{_ACCENT}" stroke-dasharray="5 4"/>')
    for node, (x, y) in nodes.items():
        stroke, fill = (_ACCENT, "none") if node in "uv" else (_INK, _INK)
        shapes.append(f'<circle cx="{x}" cy="{y}" r="{_RADIUS}" stroke="{stroke}" fill="{fill}"/>')
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" class="motif" width="{size:d}" height="{size:d}" '
        f'viewBox="0 0 80 80" stroke-width="2.5" role="img"><title>{name}: {DESCRIPTIONS[name]}'
        f"</title>{''.join(shapes)}</svg>"
    )


def _segment(start: tuple[int, int], end: tuple[int, int]) -> str:
    """A path between two circles' rims, so that no line shows inside a hollow node."""
    first, last = complex(*start), complex(*end)
    inset = (last - first) / abs(last - first) * _RADIUS
    first, last = first + inset, last - inset
    return f"M{first.real:.1f} {first.imag:.1f}L{last.real:.1f} {last.imag:.1f}"
