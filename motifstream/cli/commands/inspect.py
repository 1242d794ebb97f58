"""`motifstream inspect`."""

from typing import Annotated

import typer

from motifstream.cli.reader_options import ReaderOptions, Source, Weight


def command(
    file: Source,
    reading: ReaderOptions,
    weight: Weight = None,
    bipartite: Annotated[
        bool, typer.Option("--bipartite", help="Count sources and destinations as separate nodes.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how a file is read, what it holds, and its first events."""
    from motifstream.cli.inspection import as_json_text, as_plain_text
    from motifstream.files.readers import open_data_set
    from motifstream.files.readers.statistics import compute_statistics
    from motifstream.files.writers.atomic import standard_output

    data_set = open_data_set(file, reading.with_weight(weight), bipartite=bipartite)
    statistics = compute_statistics(data_set, bipartite)
    with standard_output() as output:
        output.write((as_json_text if as_json else as_plain_text)(data_set, statistics).encode())
