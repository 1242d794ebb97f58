"""The options that `rank` and `recommend` share."""

from typing import Annotated

import typer

Top = Annotated[int, typer.Option("--top", "-k", min=1, help="How many partners.")]
Candidates = Annotated[
    list[str] | None, typer.Option(metavar="NODE", help="Rank only these; repeat for each.")
]
CandidatesFile = Annotated[
    typer.FileText | None,
    typer.Option(encoding="utf-8-sig", help="Rank only these: UTF-8 text, one label a line."),
]
