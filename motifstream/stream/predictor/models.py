"""The predictor's versions behind one interface.

Each model has its own class of networks, and numba picks a model's function by that class. So a
pipeline compiles only the model that it uses.
"""

from motifstream.stream.jit.compiling import Array, by_class, expanded
from motifstream.stream.motifs.counting import Closures
from motifstream.stream.predictor.model1 import network as network1
from motifstream.stream.predictor.model1 import prediction as prediction1
from motifstream.stream.predictor.model1 import training as training1
from motifstream.stream.predictor.model2 import network as network2
from motifstream.stream.predictor.model2 import prediction as prediction2
from motifstream.stream.predictor.model2 import training as training2
from motifstream.stream.predictor.state import PredictorState

Networks = network1.Networks | network2.NetworksByKind
Examples = Array | network2.Examples
_FIRST, _SECOND = network1.Networks, network2.NetworksByKind

_probability = by_class({_FIRST: prediction1.probability, _SECOND: prediction2.probability})
_learn = by_class({_FIRST: training1.learn, _SECOND: training2.learn})
_update = by_class({_FIRST: training1.update_predictions, _SECOND: training2.update_predictions})


def new_networks(model: int, seed: int) -> Networks:
    return network1.new_networks(seed) if model == 1 else network2.new_networks(seed)


def new_examples(model: int) -> Examples:
    """Working space for one thread."""
    return network1.new_examples(2) if model == 1 else network2.new_examples()


@expanded
def probability(state: PredictorState, u: int, v: int, now: float, closures: Closures) -> float:
    return _probability(state.networks, state, u, v, now, closures)


@expanded
def learn(state: PredictorState, u: int, v: int, now: float, add: int) -> bool:
    """Learn from an add that is about to be applied. False if it was not in the sample."""
    return _learn(state.networks, state, u, v, now, add)


@expanded
def update_predictions(state: PredictorState) -> None:
    """Let the predictions reflect what has been learnt."""
    _update(state.networks, state)
