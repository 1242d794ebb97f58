"""The part of the event loop's state that the predictor reads and changes."""

from typing import Protocol

from motifstream.stream.graph.history import History
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array
from motifstream.stream.predictor.network import Networks


class PredictorState(Protocol):
    """The kernel's `State` has these fields, and says what each holds."""

    @property
    def graph(self) -> GraphArrays: ...

    @property
    def scratch(self) -> Scratch: ...

    @property
    def history(self) -> History: ...

    @property
    def networks(self) -> Networks: ...

    @property
    def margins(self) -> Array: ...

    @property
    def examples(self) -> Array: ...

    @property
    def control(self) -> Array: ...
