import math
from xml.etree import ElementTree

import pytest

from motifstream.report import Series, bar_chart, line_chart, motif_drawing, render_page
from motifstream.stream.scores import COUNTS
from tests.support import ROOT

MARKUP = '<script>alert("x")</script> & co'


def lines(*series, **options):
    return ElementTree.fromstring(line_chart("t", series, x_label="x", y_label="y", **options))


def test_text_stays_text_in_pages_and_charts(tmp_path):
    template = tmp_path / "report.html"
    template.write_text(
        '{% extends "page.html" %}{% block body %}{{ text }}{% include "motifs.html" %}'
        "{{ bar_chart(text, {text: 1}, x_label=text) }}"
        "{{ line_chart(text, [Series(text, [1], [2])], x_label=text, y_label=text) }}{% endblock %}"
    )
    page = render_page(template, title=MARKUP + "\udcff", text=MARKUP)
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.count("<svg") == len(COUNTS) + 2
    assert b"prefers-color-scheme: dark" in page.encode()


def test_a_missing_value_breaks_the_line():
    chart = lines(Series("a", range(6), [0, 1, math.nan, 1, None, 0.5]))
    assert [len(line.get("points").split()) for line in chart.iter("polyline")] == [2, 1, 1]
    assert len(list(chart.iter("circle"))) == 2


@pytest.mark.parametrize("values", [[], [3.0], [0.0, 0.0], [1e-9, 2e-9], [1e18, 1e18], [-5, 7e6]])
def test_any_range_of_values_fits_the_frame(values):
    chart = lines(Series("a", values, values))
    points = [
        tuple(map(float, point.split(",")))
        for line in chart.iter("polyline")
        for point in line.get("points").split()
    ]
    assert len(points) == len(values)
    assert all(0 <= x <= 540 and 0 <= y <= 300 for x, y in points)


def test_bars_are_proportional_to_their_values():
    values = {"a": 1.0, "b": 4.0, "none": None}
    chart = ElementTree.fromstring(bar_chart("t", values, x_label="x", intervals={"a": (0.5, 2)}))
    short, long = (float(bar.get("width")) for bar in chart.iter("rect"))
    assert long == pytest.approx(4 * short, abs=0.5)
    assert len(chart.findall(".//line[@class='whisker']")) == 1


@pytest.mark.parametrize(("name", "edges"), list(zip(COUNTS, [3, 3, 3, 4, 4, 5, 6], strict=True)))
def test_each_drawing_has_the_motifs_edges_and_the_manual_has_a_copy(name, edges):
    drawing = motif_drawing(name)
    assert (drawing.count("<path"), drawing.count("dasharray")) == (edges, 1)
    assert (ROOT / "docs" / "images" / f"{name}.svg").read_text().strip() == drawing
