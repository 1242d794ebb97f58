"""Computing the prediction p for one pair, without learning from it."""

from motifstream.stream.jit.compiling import Array, inlined
from motifstream.stream.motifs.counting import Closures
from motifstream.stream.predictor.arithmetic import sigmoid
from motifstream.stream.predictor.calibration import calibrated
from motifstream.stream.predictor.layers import standardise
from motifstream.stream.predictor.model1.features import INPUTS, write_features
from motifstream.stream.predictor.model1.network import AVERAGED, forward
from motifstream.stream.predictor.state import PredictorState


@inlined
def uncalibrated(state: PredictorState, linked: int, example: Array) -> float:
    return sigmoid(forward(state.networks, AVERAGED + linked, example))


@inlined
def probability(state: PredictorState, u: int, v: int, now: float, closures: Closures) -> float:
    example = state.examples[0]
    write_features(state.graph, state.history, u, v, now, closures, example[:INPUTS])
    standardise(state.networks.moments, example)
    return calibrated(state.margins, uncalibrated(state, closures.linked, example))
