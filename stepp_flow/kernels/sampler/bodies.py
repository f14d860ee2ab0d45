"""Moves of several sites as one body: an actor's whole path, two friends in one wave, half of a school.

A body is held together by its ties and springs, so moves of one position at a time barely shift it. And it
often has two places that suit it, with other actors in between. A mirror through its anchors takes it from one
to the other at the same distance from them.
"""

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, Indices, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Bodies, Chain
from stepp_flow.kernels.sampler.first_positions import first_position_squares
from stepp_flow.kernels.sampler.journal import change, close, moved, refresh_touched, settle
from stepp_flow.kernels.sampler.metropolis import accepts, uniform
from stepp_flow.kernels.sampler.rigid import mirror, nudge
from stepp_flow.kernels.sampler.ties import whole_row

_SMALL = 6  # sites


@bare
def _screen(chain: Chain, sites: Indices) -> float:
    """The log density of the sites' ties and first appearances. Dyads that count twice do not change."""
    total, position = 0.0, chain.position[LIVE]
    for site in range(len(sites)):
        wave, actor = sites[site, 0], sites[site, 1]
        total += whole_row(chain.rows, position, wave, actor)
        total -= (
            0.5
            * first_position_squares(chain.first_positions, position, wave, actor)
            / chain.shared.spread[0] ** 2
        )
    return total


@bare_inlined
def _is_far(position: Floats, sites: Indices) -> bool:
    """Whether a proposal goes where short steps would not soon take the body."""
    squares = 0.0
    for site in range(len(sites)):
        wave, actor = sites[site, 0], sites[site, 1]
        for axis in range(position.shape[2]):
            squares += (position[LIVE, wave, axis, actor] - position[SAVED, wave, axis, actor]) ** 2
    return squares / len(sites) > (5.0 if len(sites) <= _SMALL else 3.0) ** 2


@bare_inlined
def _springs_accept(chain: Chain, sites: Indices, rng: Generator) -> bool:
    position, journal, sets, steps = chain.position, chain.journal, chain.sets, chain.steps
    company = 0
    for site in range(len(sites)):
        company += sites[site, 1] != sites[0, 1]
    for site in range(len(sites)):
        moved(journal, sets, steps, position, sites[site, 0], sites[site, 1], company)
    if company:
        refresh_touched(journal, sets, position[LIVE])
    accepted = accepts(rng, change(journal, sets, steps, chain.peers, position[LIVE]))
    close(journal, sets, steps.log_density, accepted)
    return accepted


@bare
def move_bodies(chain: Chain, bodies: Bodies, work: Floats, rng: Generator) -> None:
    """Nudge and mirror some bodies. Only a proposal that the ties accept is put to the springs."""
    position = chain.position
    for body in range(len(bodies.frequency)):
        if uniform(rng) >= bodies.frequency[body]:
            continue
        sites = bodies.sites[bodies.first_site[body] : bodies.first_site[body + 1]]
        anchors = bodies.anchors[bodies.first_anchor[body] : bodies.first_anchor[body + 1]]
        current = _screen(chain, sites)
        for attempt in range(int(uniform(rng) >= bodies.nudges), 1 + bodies.mirrors):
            if attempt == 0:
                nudge(position[LIVE], sites, anchors, work, rng)
            else:  # a large body is mostly flipped about its own axis
                mirror(position[LIVE], sites, anchors, 0.2 if len(sites) <= _SMALL else 0.7, work, rng)
            accepted = False
            if attempt == 0 or _is_far(position, sites):
                proposed = _screen(chain, sites)
                accepted = accepts(rng, proposed - current) and _springs_accept(chain, sites, rng)
                current = proposed if accepted else current
            for site in range(len(sites)):
                settle(position, sites[site, 0], sites[site, 1], accepted)
