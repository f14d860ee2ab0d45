"""The log density of the egos' steps, from the cached sums over their neighbor sets.

For a candidate x, a combination of next levels, the springs add up to W, M and Q. With R(x) the weight that
persistence and the terms give it, and d dimensions,

    P(x) ∝ R(x) · (π/W)^(d/2) · exp(‖M‖²/W − Q)        z' | x ~ Normal(z + M/W, I/(2W))

In a *split* step, P(x) ∝ R(x) alone. Next levels that are missing are summed over. See `docs/explanation/model.md`.
Here `position` is (wave, axis, actor).
"""

import math

import numpy as np

from stepp_flow.kernels.center import center_strength
from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.exposure import expose
from stepp_flow.kernels.sampler.arrays import LIVE, Peers, Regressions, Sets, Steps
from stepp_flow.kernels.springs import ENERGY, PULL, WEIGHT

FIRST_ROW, FIRST_SEEN, END_ROW = range(3)


@bare_inlined
def takes_step(steps: Steps, wave: int, ego: int) -> bool:
    return bool(steps.rows[wave, ego, END_ROW] > 0)


@bare_inlined
def springs_total(steps: Steps, theta: Floats, sums: Floats, candidate: int, row: int) -> float:
    """W, Q or an axis of M for one candidate: Σ θ · sum over its forces, from an ego's `sums` (pool, row).

    A repulsion enters M with the sign −1.
    """
    total = 0.0
    for force in range(len(steps.force_sign)):
        term = theta[steps.force_parameter[candidate, force]] * sums[steps.force_pool[candidate, force], row]
        total += term * steps.force_sign[force] if row >= PULL else term
    return total


@bare_inlined
def to_origin(steps: Steps, theta: Floats) -> float:
    """The strength κ of the spring to the origin; 0 unless the model is stationary.

    On an ego at z it adds κ to W, −κ z to M and κ ‖z‖² to Q. `springs_total` leaves it out.
    """
    return center_strength(theta[0], steps.spread[0]) if steps.stationary else 0.0


@bare_inlined
def _springs(
    steps: Steps, sums: Floats, position: Floats, wave: int, ego: int, candidate: int
) -> tuple[float, float, float]:
    """One candidate's springs, as the volume (π/W)^(d/2), the exponent ‖M‖²/W − Q, and the misfit W ‖z' − z − M/W‖².

    Their integral over all moves is volume · exp(exponent), and their value at the move that was made is
    exp(exponent − misfit). In a split step the exponent is 0.
    """
    central = to_origin(steps, steps.theta)
    weight = springs_total(steps, steps.theta, sums, candidate, WEIGHT) + central
    exponent, misfit, volume = 0.0, 0.0, 1.0
    inverse_weight = 1 / weight
    width = math.sqrt(math.pi * inverse_weight)
    for axis in range(position.shape[1]):
        here = position[wave, axis, ego]
        mean = (
            springs_total(steps, steps.theta, sums, candidate, PULL + axis) - central * here
        ) * inverse_weight
        exponent -= central * here**2
        exponent += weight * mean**2
        misfit += weight * (position[wave + 1, axis, ego] - here - mean) ** 2
        volume *= width
    if steps.split:
        return volume, 0.0, misfit
    return volume, exponent - springs_total(steps, steps.theta, sums, candidate, ENERGY), misfit


@bare_inlined
def _accumulate(total: float, exponent: float, factor: float, power: float) -> tuple[float, float]:
    """Add factor · exp(power) to the sum total · exp(exponent), and return it in that same form.

    The larger exponent is kept, so nothing overflows, and no logarithm is needed until the end.
    """
    if total == 0:
        return factor, power
    ratio = math.exp(-abs(power - exponent))
    return (total * ratio + factor, power) if power > exponent else (total + factor * ratio, exponent)


@bare
def _expose(peers: Peers, members: np.ndarray, wave: int) -> None:
    """Set `peers.exposure` (term, level) to each level's mean similarity to the levels of these neighbors."""
    for term in range(len(peers.entry)):
        expose(members, peers.held[term, wave], peers.span[term], peers.exposure[term])


@bare_inlined
def _feature(peers: Peers, term: int, wave: int, ego: int, row: int, candidate: int) -> float:
    """A term's entry in one row of the choices, as `level_features` has it, after `_expose` for this ego."""
    exposure = peers.exposure[term, peers.level[term, candidate]]
    held = peers.held[term, wave, ego]
    if peers.is_product[term] and not math.isnan(held):
        exposure -= peers.exposure[term, int(held)]
    return exposure * peers.moderator[term, row]


@bare_inlined
def transition(steps: Steps, peers: Peers, sets: Sets, position: Floats, wave: int, ego: int) -> float:
    """The log density of an ego's next position and of those next levels that are known.

    It is the log of a ratio: `taken` sums the joint weight over the candidates that agree with the data, and `possible`
    sums its integral over all candidates. The weights R are normalized already, unless neighbors have influence.
    """
    sums, has_peers = sets.sums[LIVE, wave, ego], len(peers.entry) > 0
    if has_peers:
        _expose(peers, sets.member[LIVE, wave, ego, peers.pool, : sets.size[wave, ego, peers.pool]], wave)
    taken, taken_exponent = 0.0, 0.0
    possible, possible_exponent = 1.0 if steps.split and not has_peers else 0.0, 0.0
    for row in range(steps.rows[wave, ego, FIRST_ROW], steps.rows[wave, ego, END_ROW]):
        candidate, log_chance = steps.candidate[row], steps.log_chance[row]
        if has_peers:
            for term in range(len(peers.entry)):
                log_chance += peers.influence[term] * _feature(peers, term, wave, ego, row, candidate)
            possible, possible_exponent = _accumulate(possible, possible_exponent, 1.0, log_chance)
        if steps.split and not steps.seen[row]:
            continue
        volume, exponent, misfit = _springs(steps, sums, position, wave, ego, candidate)
        if not steps.split:
            possible, possible_exponent = _accumulate(
                possible, possible_exponent, volume, log_chance + exponent
            )
        if steps.seen[row]:
            factor = 1 / volume if steps.split else 1.0
            taken, taken_exponent = _accumulate(taken, taken_exponent, factor, log_chance + exponent - misfit)
    return math.log(taken / possible) + taken_exponent - possible_exponent


@bare
def all_transitions(steps: Steps, peers: Peers, sets: Sets, position: Floats) -> float:
    """The log density of every step, with each ego's share written to the live copy."""
    total = 0.0
    for wave in range(len(position) - 1):
        for ego in range(len(sets.group)):
            if takes_step(steps, wave, ego):
                steps.log_density[LIVE, wave, ego] = transition(steps, peers, sets, position, wave, ego)
                total += steps.log_density[LIVE, wave, ego]
    return total


@bare
def set_choices(regressions: Regressions, steps: Steps, peers: Peers, sets: Sets, position: Floats) -> None:
    """Write what depends on the positions into the regression of the levels.

    That is the features of the neighbors' influence, and the logs of the springs' two factors (2, row).
    """
    choices, springs = regressions.choices, regressions.springs
    for step in range(steps.number):
        wave, ego = choices.wave[step], choices.ego[step]
        _expose(peers, sets.member[LIVE, wave, ego, peers.pool, : sets.size[wave, ego, peers.pool]], wave)
        for row in range(choices.first_row[step], choices.first_row[step + 1]):
            candidate = choices.candidate[row]
            for term in range(len(peers.entry)):
                choices.feature[row, peers.entry[term]] = _feature(peers, term, wave, ego, row, candidate)
            if choices.seen[row] or not steps.split:
                volume, exponent, misfit = _springs(
                    steps, sets.sums[LIVE, wave, ego], position, wave, ego, candidate
                )
                springs[0, row] = -math.log(volume) - misfit if steps.split else exponent - misfit
                springs[1, row] = 0.0 if steps.split else math.log(volume) + exponent


@bare
def set_chances(regressions: Regressions, steps: Steps, peers: Peers, coefficients: Floats) -> None:
    """Write what depends on the coefficients into the steps: log R (row), and the influence of neighbors.

    R is normalized over a step's candidates, and the neighbors' term is then taken out, as `transition` adds it for the
    positions of the moment. `level_likelihood` must just have been called with these `coefficients`.
    """
    choices = regressions.choices
    for step in range(steps.number):
        rows = range(choices.first_row[step], choices.first_row[step + 1])
        total = 0.0
        exponent = 0.0
        for row in rows:
            total, exponent = _accumulate(total, exponent, 1.0, choices.weight[row])
        exponent += math.log(total)
        for row in rows:
            steps.log_chance[row] = choices.weight[row] - exponent
            for term, entry in enumerate(peers.entry):
                peers.influence[term] = coefficients[choices.column[step, entry]]
                steps.log_chance[row] -= peers.influence[term] * choices.feature[row, entry]
