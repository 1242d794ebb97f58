"""The explorer: one page with its style and script inside it."""

import hashlib
import json
from base64 import b64encode
from importlib.resources import files
from typing import NamedTuple

from jinja2 import StrictUndefined, Template
from markupsafe import Markup

from motifstream.report.motifs import DESCRIPTIONS, motif_drawing


class Page(NamedTuple):
    """A page, and the content security policy that lets only its own style and script run."""

    html: bytes
    policy: str


def page() -> Page:
    style = _read("style.css", "motifstream.report") + _read("explorer.css")
    script = f"const MOTIFS = {json.dumps(DESCRIPTIONS)};\n{_read('explorer.js')}"
    template = Template(_read("explorer.html"), autoescape=True, undefined=StrictUndefined)
    html = template.render(
        style=Markup(style), script=Markup(script), motifs=DESCRIPTIONS, draw=motif_drawing
    )
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'; require-trusted-types-for 'script'"
    )
    return Page(html.encode(), policy)


def _read(name: str, package: str = "motifstream.consumers.serve") -> str:
    return files(package).joinpath(name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
