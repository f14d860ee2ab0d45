"""exp and log as plain arithmetic, accurate to a few last bits. Unlike the C library's, they vectorize.

Each takes a power of 2 out of its argument, and sums a short series on the rest (Cody and Waite, 1980).
"""

import math

import numpy as np

from stepp_flow.kernels.compiling import inlined

_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has room for a factor of 2²¹
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def exp_of_negative(x: float) -> float:
    """exp(x) for x ≤ 0, and 0 below -708.

    With x = r − n log 2 and |r| ≤ log(2) / 2, it is Taylor's series of exp(r) times 2⁻ⁿ, which is built from its bits.
    """
    bounded = x if x > -708.0 else -708.0
    halvings = np.int64(0.5 - bounded / _LOG2_HIGH)
    rest, total = (bounded + halvings * _LOG2_HIGH) + halvings * _LOG2_LOW, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * np.int64((1023 - halvings) << 52).view(np.float64) if x > -708.0 else 0.0


@inlined
def log_of_positive(x: float) -> float:
    """log(x) for a finite x above 1e-307.

    With x = m · 2ⁿ and √½ ≤ m < √2, it is n log 2 + 2 atanh((m − 1) / (m + 1)), the latter by its series.
    """
    bits = np.float64(x).view(np.int64)
    doublings = (bits - _ROOT_HALF_BITS) >> 52
    near_one = np.int64(bits - (doublings << 52)).view(np.float64)
    ratio, total = (near_one - 1) / (near_one + 1), 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return doublings * _LOG2_HIGH + (total * ratio + doublings * _LOG2_LOW)
