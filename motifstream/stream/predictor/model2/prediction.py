"""Computing the prediction p for one pair, without learning from it."""

from motifstream.stream.jit.compiling import inlined
from motifstream.stream.motifs.counting import Closures
from motifstream.stream.predictor.arithmetic import sigmoid
from motifstream.stream.predictor.calibration import calibrated
from motifstream.stream.predictor.layers import standardise
from motifstream.stream.predictor.model2.features import take_logarithms, write_features
from motifstream.stream.predictor.model2.network import AVERAGED, forward
from motifstream.stream.predictor.state import PredictorState


@inlined
def probability(state: PredictorState, u: int, v: int, now: float, closures: Closures) -> float:
    inputs, units = state.examples.inputs[0], state.examples.units[0]
    kind = write_features(state, u, v, now, closures, inputs)
    take_logarithms(inputs)
    standardise(state.networks.moments, inputs)
    logit = forward(state.networks, AVERAGED + kind, inputs, units)
    return calibrated(state.margins, sigmoid(logit))
