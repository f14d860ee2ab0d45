"""The joint law of a pair's two ties, for simulation, the likelihood and the Metropolis sampler.

It is the p₁ law of Holland and Leinhardt (1981). With the odds a = exp η(i→j) and b = exp η(j→i), and the factor
m = exp(reciprocity), the four outcomes have the weights

    no tie: 1        i→j alone: a        j→i alone: b        both: a · b · m

The arguments `forth`, `back` and `mutual` are a, b and m. An undirected pair has one tie, so b = 0 or m = 1.
"""

from stepp_flow.kernels.compiling import UNKNOWN, bare_inlined, inlined
from stepp_flow.kernels.elementary import exp_of_negative


@bare_inlined
def weight_of_both(forth: float, back: float, mutual: float) -> float:
    """The weight of the outcome with two ties. The weights' total is 1 + forth + back + this."""
    return forth * back * mutual


@bare_inlined
def odds_given_reverse(forth: float, back: float, mutual: float, reverse: int) -> float:
    """The odds of the tie i→j if the `reverse` is absent (0) or there (1), or summed over it if it is UNKNOWN."""
    if reverse == UNKNOWN:
        return forth * ((1 + back * mutual) / (1 + back))
    return forth * mutual if reverse else forth


@inlined
def unknown_reverse_factor(back_eta: float, mutual: float) -> float:
    """(1 + b m) / (1 + b), as in `odds_given_reverse`, but from the reverse's log-odds, however large.

    A simulation may be given parameters whose odds would overflow.
    """
    lesser = exp_of_negative(-abs(back_eta))
    return (lesser + mutual) / (lesser + 1) if back_eta > 0 else (1 + lesser * mutual) / (1 + lesser)
