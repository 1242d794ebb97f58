"""The part of the event loop's state that the predictor reads and changes."""

from typing import Any, Protocol

from motifstream.stream.graph.history import History
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array


class PredictorState(Protocol):
    """The kernel's `State` has these fields, and says what each holds."""

    @property
    def graph(self) -> GraphArrays: ...

    @property
    def scratch(self) -> Scratch: ...

    @property
    def first_seen(self) -> Array: ...

    @property
    def history(self) -> History: ...

    @property
    def networks(self) -> Any: ...

    @property
    def margins(self) -> Array: ...

    @property
    def examples(self) -> Any: ...

    @property
    def control(self) -> Array: ...
