"""A small neural network that tells two classes apart: one hidden layer, trained with Adam."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

_HIDDEN = 48
_STEPS = 800
_BATCH = 128
_RATE = 0.01
_PRIOR = 8.0  # weight decay, divided by the number of examples: small graphs get smooth models


class Classifier:
    """A classifier, trained on construction. The hidden layer corrects a linear model."""

    def __init__(
        self,
        features: NDArray[np.float64],
        is_positive: NDArray[np.bool_],
        rng: np.random.Generator,
    ) -> None:
        self._mean, self._scale = features.mean(axis=0), features.std(axis=0) + 1e-3
        inputs = self._standardise(features)
        width = inputs.shape[1]
        self._weights = np.zeros(width * _HIDDEN + _HIDDEN + width, dtype=np.float32)
        inner, self._outer, self._linear = np.split(self._weights, [width * _HIDDEN, -width])
        self._inner = inner.reshape(width, _HIDDEN)
        self._inner[:] = rng.normal(0, width**-0.5, self._inner.shape)
        self._outer[:] = rng.normal(0, 0.1, _HIDDEN)
        self._train(inputs, is_positive.astype(np.float32), rng)

    def log_odds(self, features: NDArray[np.float64]) -> NDArray[np.float64]:
        # Equal rows must tie exactly, and a matrix product may round each row differently.
        distinct, rows = np.unique(self._standardise(features), axis=0, return_inverse=True)
        return self._forward(distinct)[1].astype(np.float64)[rows.ravel()]

    def _standardise(self, features: NDArray[np.float64]) -> Floats:
        centred = np.clip((features - self._mean) / self._scale, -8, 8)
        return np.column_stack([centred, np.ones(len(features))]).astype(np.float32)

    def _forward(self, inputs: Floats) -> tuple[Floats, Floats]:
        hidden = np.maximum(inputs @ self._inner, 0)
        return hidden, hidden @ self._outer + inputs @ self._linear

    def _gradient(self, inputs: Floats, targets: Floats) -> Floats:
        hidden, log_odds = self._forward(inputs)
        error = ((1 + np.tanh(log_odds / 2)) / 2 - targets) / len(targets)
        inner = inputs.T @ (np.outer(error, self._outer) * (hidden > 0))
        return np.concatenate([inner.ravel(), error @ hidden, error @ inputs])

    def _train(self, inputs: Floats, targets: Floats, rng: np.random.Generator) -> None:
        momentum, energy = np.zeros_like(self._weights), np.zeros_like(self._weights)
        for step, rows in enumerate(rng.integers(len(inputs), size=(_STEPS, _BATCH)), start=1):
            gradient = self._gradient(inputs[rows], targets[rows])
            gradient += _PRIOR / len(inputs) * self._weights
            momentum += 0.1 * (gradient - momentum)
            energy += 0.01 * (gradient**2 - energy)
            rate = _RATE * (1 - step / _STEPS) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
            self._weights -= rate * momentum / (np.sqrt(energy) + 1e-6)
