"""What CSV and Parquet output share: scored events as flat columns."""

import msgspec

from motifstream.stream.events import ScoredBatch

LEADING = ("v", "seq", "op", "status", "src", "dst", "ts")
NESTED = ("attrs", "recommendations")


def nested_columns(scored: ScoredBatch) -> list[list[str | None]]:
    """The `NESTED` columns, each cell JSON text or None."""
    recommendations = {row: scored.reply(row) for row in scored.recommendations}
    columns = []
    for by_row in (scored.events.attrs, recommendations):
        column: list[str | None] = [None] * len(scored)
        for row, value in by_row.items():
            column[row] = msgspec.json.encode(value).decode()
        columns.append(column)
    return columns
