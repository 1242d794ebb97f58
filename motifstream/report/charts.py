"""Line and bar charts as inline SVG. Colours come from the stylesheet; all text is escaped."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from markupsafe import Markup

from motifstream.report.axes import Axis, Format, Range, plain_number

_WIDTH, _HEIGHT = 540, 300
_COLOURS = 10
_BAR_PITCH = 22
_LONGEST_NAME = 28


class Series(NamedTuple):
    """One line of a line chart. A NaN or None in `y` leaves a gap."""

    name: str
    x: Sequence[float]
    y: Sequence[float | None]
    dashed: bool = False
    markers: bool = False


def line_chart(
    title: str,
    series: Sequence[Series],
    *,
    x_label: str,
    y_label: str,
    x_range: Range | None = None,
    y_range: Range | None = None,
    x_format: Format = plain_number,
) -> Markup:
    """Lines over shared axes, with a legend. Series take the palette's colours in order."""
    runs = [list(_unbroken_runs(line)) for line in series]
    points = [point for line in runs for run in line for point in run]
    x_axis = Axis.fitting((x for x, _ in points), x_range, (56, _WIDTH - 32))
    y_axis = Axis.fitting((y for _, y in points), y_range, (_HEIGHT - 44, 12))
    y_axis = y_axis if y_range else y_axis.widened()
    parts = [
        *_draw_y_axis(y_axis, x_axis, y_label),
        *_draw_x_axis(x_axis, y_axis.start, x_label, x_format),
    ]
    legend = []
    for index, line in enumerate(series):
        style = f"s{index % _COLOURS}" + (" dashed" if line.dashed else "")
        shapes = [_element("title", line.name), *_line(runs[index], line.markers, x_axis, y_axis)]
        parts.append(_element("g", *shapes, class_=style))
        legend.append(_element("li", _element("i", class_=style), line.name))
    return _figure(title, _HEIGHT, parts, _element("ul", *legend, class_="legend"))


def bar_chart(
    title: str,
    values: Mapping[str, float | None],
    *,
    x_label: str,
    x_range: Range | None = None,
    intervals: Mapping[str, Sequence[float]] | None = None,
    highlight: str | None = None,
    value_format: Format = plain_number,
) -> Markup:
    """Horizontal bars in the order given, with whiskers where there are `intervals`.

    Names whose value is NaN or None are left out.
    """
    bars = {name: size for name, size in values.items() if size is not None and math.isfinite(size)}
    spans = {name: (intervals or {}).get(name) or () for name in bars}
    spans = {name: span for name, span in spans.items() if span and all(map(_is_number, span))}
    extent = [0.0, *bars.values(), *(end for span in spans.values() for end in span)]
    margin = 16 + 7 * min(max(map(len, bars), default=0), _LONGEST_NAME)
    x_axis = Axis.fitting(extent, x_range, (margin, _WIDTH - 56))
    x_axis = x_axis if x_range else x_axis.widened()
    bottom = 12 + _BAR_PITCH * len(bars)
    parts = [_rule(x, 8, x, bottom, "grid") for x in map(x_axis.pixel, x_axis.ticks())]
    for row, (name, size) in enumerate(bars.items()):
        middle = 10 + _BAR_PITCH * (row + 0.5)
        shapes = _bar(name, size, spans.get(name), middle, x_axis, value_format)
        parts.append(_element("g", *shapes, class_="s1" if name == highlight else "s0"))
    parts.extend(_draw_x_axis(x_axis, bottom, x_label, plain_number))
    return _figure(title, bottom + 44, parts)


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _unbroken_runs(line: Series) -> Iterator[list[tuple[float, float]]]:
    points = zip(line.x, line.y, strict=True)
    for drawn, run in groupby(points, key=lambda point: all(map(_is_number, point))):
        if drawn:
            yield [(x, y) for x, y in run if y is not None]


def _line(
    runs: list[list[tuple[float, float]]], markers: bool, x_axis: Axis, y_axis: Axis
) -> Iterator[Markup]:
    for run in runs:
        pixels = [(x_axis.pixel(x), y_axis.pixel(y)) for x, y in run]
        yield _element("polyline", points=" ".join(f"{x},{y}" for x, y in pixels), class_="line")
        if markers or len(run) == 1:
            yield from (_element("circle", cx=x, cy=y, r=3, class_="fill") for x, y in pixels)


def _bar(
    name: str, size: float, span: Sequence[float] | None, middle: float, x_axis: Axis, show: Format
) -> Iterator[Markup]:
    left, right = sorted((x_axis.pixel(0), x_axis.pixel(size)))
    shortened = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    yield _element("title", name)
    yield _text(shortened, x_axis.start - 8, middle + 4, "end")
    width = round(right - left, 1)
    yield _element("rect", x=left, y=middle - 7, width=width, height=14, rx=2, class_="fill")
    if span:
        yield _rule(x_axis.pixel(span[0]), middle, x_axis.pixel(span[1]), middle, "whisker")
        right = max(right, x_axis.pixel(span[1]))
    yield _text(show(size), right + 6, middle + 4, "start")


def _draw_x_axis(x_axis: Axis, bottom: float, label: str, show: Format) -> Iterator[Markup]:
    yield _rule(x_axis.start, bottom, x_axis.end, bottom, "axis")
    for tick in x_axis.ticks():
        x = x_axis.pixel(tick)
        yield _rule(x, bottom, x, bottom + 4, "axis")
        yield _text(show(tick), x, bottom + 18, "middle")
    yield _text(label, (x_axis.start + x_axis.end) / 2, bottom + 38, "middle")


def _draw_y_axis(y_axis: Axis, x_axis: Axis, label: str) -> Iterator[Markup]:
    for tick in y_axis.ticks():
        y = y_axis.pixel(tick)
        yield _rule(x_axis.start, y, x_axis.end, y, "grid")
        yield _text(plain_number(tick), x_axis.start - 7, y + 4, "end")
    yield _element(
        "g", _text(label, -(y_axis.start + y_axis.end) / 2, 12, "middle"), transform="rotate(-90)"
    )


def _figure(title: str, height: float, parts: Iterable[Markup], *after: Markup) -> Markup:
    svg = _element("svg", *parts, viewBox=f"0 0 {_WIDTH} {height}", role="img", aria_label=title)
    return _element("figure", _element("figcaption", title), svg, *after, class_="chart")


def _rule(x1: float, y1: float, x2: float, y2: float, style: str) -> Markup:
    return _element("line", x1=x1, y1=y1, x2=x2, y2=y2, class_=style)


def _text(words: str, x: float, y: float, anchor: str) -> Markup:
    return _element("text", words, x=x, y=y, text_anchor=anchor)


def _element(tag: str, *children: str, **attributes: object) -> Markup:
    """Children and attribute values are escaped, unless they are `Markup` already."""
    listed = Markup().join(
        Markup(' {}="{}"').format(name.rstrip("_").replace("_", "-"), value)
        for name, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(tag, listed, Markup().join(children))
