"""The arithmetic of one leapfrog step, in coordinates where the momentum is standard normal."""

from stepp_flow.kernels.compiling import Floats, kernel, wide


@kernel
def kick_and_drift(
    vector: Floats, momentum: Floats, gradient: Floats, root: Floats, scale: Floats, kick: float, drift: float
) -> None:
    """momentum += kick · Rᵀ gradient, and then vector += drift · R momentum.

    R Rᵀ is the inverse of the mass matrix. R is `root` for the first coordinates, and the diagonal `scale` after.
    """
    shared = len(root)
    _dense(vector, momentum, gradient, root, kick, drift)
    _diagonal(vector[shared:], momentum[shared:], gradient[shared:], scale, kick, drift)


@wide
def _dense(
    vector: Floats, momentum: Floats, gradient: Floats, root: Floats, kick: float, drift: float
) -> None:
    for row in range(len(root)):
        push = kick * gradient[row]
        for column in range(len(root)):
            momentum[column] += push * root[row, column]
    for row in range(len(root)):
        velocity = 0.0
        for column in range(len(root)):
            velocity += root[row, column] * momentum[column]
        vector[row] += drift * velocity


@wide
def _diagonal(
    vector: Floats, momentum: Floats, gradient: Floats, scale: Floats, kick: float, drift: float
) -> None:
    for k in range(len(scale)):
        momentum[k] += kick * scale[k] * gradient[k]
        vector[k] += drift * scale[k] * momentum[k]
