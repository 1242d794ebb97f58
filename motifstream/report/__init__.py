"""A kit for HTML reports that are one file, with no scripts and nothing to fetch."""

from motifstream.report.charts import Series, bar_chart, line_chart
from motifstream.report.motifs import motif_drawing
from motifstream.report.page import render_page

__all__ = ["Series", "bar_chart", "line_chart", "motif_drawing", "render_page"]
