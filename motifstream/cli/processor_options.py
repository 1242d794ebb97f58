"""The options of the processor, the same on every command that runs it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from motifstream.stream.errors import InputError
from motifstream.stream.settings import NEWEST_MODEL, Settings, parse_duration

if TYPE_CHECKING:
    from motifstream.stream.processor import Processor

_EXTRAS = ("orbits", "higher-order", "activity")


def _option(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Scoring", **details)


@dataclass(frozen=True)
class ProcessorOptions:
    """The scoring options as they were typed; `settings` checks and converts them."""

    window: Annotated[
        str | None,
        _option(metavar="TIME", help="Forget an edge unseen for this long in event time: 30d."),
    ] = None
    bipartite: Annotated[
        bool, _option("--bipartite", help="Sources and destinations are separate id spaces.")
    ] = False
    simultaneous: Annotated[
        bool,
        _option("--simultaneous", help="Score all events of a timestamp before applying any."),
    ] = False
    directed: Annotated[
        bool, _option("--directed", help="Keep each edge's direction, and add the directed fields.")
    ] = False
    extras: Annotated[
        list[str] | None,
        _option("--with", metavar="EXTRA", help="More fields: orbits, higher-order, activity."),
    ] = None
    weight: Annotated[
        str | None,
        _option(metavar="FIELD", help="A number in each event, whose means are added to activity."),
    ] = None
    # These two are None unless given, so that a saved state can tell a choice from a default.
    predict: Annotated[
        bool | None, _option(help="Learn and publish the prediction p. Default: on.")
    ] = None
    seed: Annotated[int | None, _option(help="Seed of every random draw. Default: 0.")] = None
    model: Annotated[
        int | None,
        _option(
            metavar="N", help="The predictor's version. Default: a stored state's, or the newest."
        ),
    ] = None

    def settings(self) -> Settings:
        extras = {name.strip() for value in self.extras or () for name in value.split(",")}
        if unknown := sorted(extras.difference(_EXTRAS)):
            raise InputError(
                f"--with takes {', '.join(_EXTRAS[:-1])} or {_EXTRAS[-1]}, not {unknown[0]!r}"
            )
        return Settings(
            window=None if self.window is None else parse_duration("--window", self.window),
            bipartite=self.bipartite,
            simultaneous=self.simultaneous,
            orbits="orbits" in extras,
            higher_order="higher-order" in extras,
            predict=self.predict is not False,
            seed=self.seed or 0,
            directed=self.directed,
            activity="activity" in extras,
            weight=self.weight,
            model=NEWEST_MODEL if self.model is None else self.model,
            model_is_chosen=self.model is not None,
        )

    def check_against(self, stored: Settings, path: str) -> None:
        """A saved state keeps its settings. An option may repeat one, but not contradict it."""
        given: dict[str, Any] = {"predict": self.predict, "seed": self.seed}
        typed = {name: value for name, value in given.items() if value is not None}
        if differences := replace(self.settings().laid_over(stored), **typed).differences(stored):
            raise InputError(
                f"{path} was saved with other settings: {'; '.join(differences)}. A saved state "
                "keeps its own, so leave these options out, or start afresh without it"
            )

    def load_saved(self, path: str) -> "Processor":
        """The saved state at `path`, unless these options contradict its settings."""
        from motifstream.files.saved_state import load_processor

        processor = load_processor(path)
        self.check_against(processor.settings, path)
        return processor
