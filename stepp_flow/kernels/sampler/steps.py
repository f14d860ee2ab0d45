"""The log density of the egos' steps, from the cached sums over their neighbor sets."""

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
    """W, Q or an axis of M for one candidate, from an ego's `sums` (pool, row)."""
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
    """The springs' integral over all moves as volume · exp(exponent), and how far below their peak the move is."""
    central = to_origin(steps, steps.theta)
    weight = springs_total(steps, steps.theta, sums, candidate, WEIGHT) + central
    exponent, misfit, volume = 0.0, 0.0, 1.0
    slack = 1 / weight
    width = math.sqrt(math.pi * slack)
    for axis in range(position.shape[1]):
        here = position[wave, axis, ego]
        mean = (springs_total(steps, steps.theta, sums, candidate, PULL + axis) - central * here) * slack
        exponent -= central * here**2
        exponent += weight * mean**2
        misfit += weight * (position[wave + 1, axis, ego] - here - mean) ** 2
        volume *= width
    if steps.split:
        return volume, 0.0, misfit
    return volume, exponent - springs_total(steps, steps.theta, sums, candidate, ENERGY), misfit


@bare_inlined
def _accumulate(total: float, exponent: float, factor: float, power: float) -> tuple[float, float]:
    """total·exp(exponent) + factor·exp(power), in the same form and without overflow."""
    if total == 0:
        return factor, power
    ratio = math.exp(-abs(power - exponent))
    return (total * ratio + factor, power) if power > exponent else (total + factor * ratio, exponent)


@bare
def _expose(peers: Peers, members: np.ndarray, wave: int) -> None:
    for term in range(len(peers.entry)):
        expose(members, peers.held[term, wave], peers.span[term], peers.exposure[term])


@bare_inlined
def _feature(peers: Peers, term: int, wave: int, ego: int, row: int, candidate: int) -> float:
    """A term's entry in one row of the choices, as `level_features` has it, after `_expose` for this ego."""
    exposure, held = peers.exposure[term, peers.level[term, candidate]], peers.held[term, wave, ego]
    if peers.is_product[term] and not math.isnan(held):
        exposure -= peers.exposure[term, int(held)]
    return exposure * peers.moderator[term, row]


@bare_inlined
def transition(steps: Steps, peers: Peers, sets: Sets, position: Floats, wave: int, ego: int) -> float:
    """The log density of an ego's next position and known levels."""
    sums, swayed = sets.sums[LIVE, wave, ego], len(peers.entry) > 0
    if swayed:
        _expose(peers, sets.member[LIVE, wave, ego, peers.pool, : sets.size[wave, ego, peers.pool]], wave)
    taken, taken_exponent, possible, possible_exponent = 0.0, 0.0, 1.0 * (steps.split and not swayed), 0.0
    for row in range(steps.rows[wave, ego, FIRST_ROW], steps.rows[wave, ego, END_ROW]):
        candidate, log_chance = steps.candidate[row], steps.log_chance[row]
        if swayed:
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
    """Give the regression of the levels what it needs of the positions."""
    choices, springs = regressions.choices, regressions.springs
    for step in range(len(choices.wave)):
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
    """Give the steps what they need of the coefficients, which `level_likelihood` must have seen last."""
    choices = regressions.choices
    for step in range(len(choices.wave)):
        rows, total, exponent = range(choices.first_row[step], choices.first_row[step + 1]), 0.0, 0.0
        for row in rows:
            total, exponent = _accumulate(total, exponent, 1.0, choices.weight[row])
        exponent += math.log(total)
        for row in rows:
            steps.log_chance[row] = choices.weight[row] - exponent
            for term, entry in enumerate(peers.entry):
                peers.influence[term] = coefficients[choices.column[step, entry]]
                steps.log_chance[row] -= peers.influence[term] * choices.feature[row, entry]
