"""The page shell: templates extend `page.html`, and whatever they print is escaped."""

import math
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from motifstream.report.charts import Series, bar_chart, line_chart
from motifstream.report.motifs import DESCRIPTIONS, motif_drawing


def _fixed(value: float | None, digits: int = 3) -> str:
    return "n/a" if value is None or math.isnan(value) else f"{value:,.{digits}f}"


def render_page(template: Path, *, title: str, **context: object) -> str:
    """Fill in a template that extends `page.html` and defines the block `body`.

    Templates can call `Series`, `line_chart`, `bar_chart` and `motif_drawing`, include
    `motifs.html` (a gallery of all the motifs), and use the filters `fixed(digits)` and `count`.
    """
    environment = Environment(
        loader=FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(fixed=_fixed, count="{:,}".format)
    environment.globals.update(
        Series=Series,
        line_chart=line_chart,
        bar_chart=bar_chart,
        motif_drawing=motif_drawing,
        motif_descriptions=DESCRIPTIONS,
    )
    page = environment.get_template(template.name).render(title=title, **context)
    # A file name that is not UTF-8 arrives with lone surrogates, which no file can hold.
    return page.encode(errors="replace").decode()
