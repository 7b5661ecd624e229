"""What lies between a small network's matrix products, each in one pass and without the GIL.

All arrays are float32, and are changed in place.
"""

import numpy as np

from splr_dist.kernels.compiled import kernel


@kernel(error_model="numpy")
def standardise(inputs: np.ndarray, standard: np.ndarray) -> None:
    """Centre and scale columns by the first two rows of ``standard``; first clip to any others."""
    for row in inputs:
        if len(standard) > 2:
            for k in range(len(row)):
                row[k] = min(max(row[k], standard[2, k]), standard[3, k])
        for k in range(len(row)):
            row[k] = (row[k] - standard[0, k]) / standard[1, k]


@kernel()
def rectify(values: np.ndarray, biases: np.ndarray) -> None:
    """Add the biases to each row, and cut it off at zero."""
    for i in range(len(values)):
        for k in range(len(biases)):
            values[i, k] = max(values[i, k] + biases[k], np.float32(0))


@kernel()
def rectify_back(errors: np.ndarray, values: np.ndarray, bias_slopes: np.ndarray) -> None:
    """Pass errors back through the units that ``rectify`` left active, and sum each column."""
    bias_slopes[:] = 0
    for i in range(len(errors)):
        for k in range(len(bias_slopes)):
            errors[i, k] *= np.float32(values[i, k] > 0)
            bias_slopes[k] += errors[i, k]


@kernel(error_model="numpy")
def adam_step(state: np.ndarray, rate: float, unbias: float) -> None:
    """Move the parameters. The rows are those, the gradient, the decay and Adam's two moments."""
    real = np.float32
    for k in range(state.shape[1]):
        value, gradient = state[0, k], state[1, k]
        state[3, k] += real(0.1) * (gradient - state[3, k])
        state[4, k] += real(0.01) * (gradient * gradient - state[4, k])
        spread = np.sqrt(state[4, k] / real(unbias)) + real(1e-8)
        value -= real(rate) * (state[3, k] / spread + state[2, k] * value)
        # Dead units decay into subnormal numbers, which are very slow to multiply.
        state[0, k] = real(0) if abs(value) < real(1e-12) else value
