"""Moves of several sites as one rigid body: an actor's whole path, two friends in one wave, half of a school.

A body is held together by its ties and springs, so moves of one position at a time barely shift it. It often has two
places that suit it, with other actors in between. A reflection through its *anchors*, the sites outside it to which
it is tied, takes it from one to the other at the same distance from them.

The proposals are symmetric, and are accepted in two stages (delayed acceptance: Christen and Fox, 2005): first by
the ratio of the ties and first positions, which is cheap, and then by that of the steps. `sites` is (site, 2): a wave
and an actor.
"""

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, Indices, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Bodies, Chain
from stepp_flow.kernels.sampler.first_positions import first_position_squares
from stepp_flow.kernels.sampler.journal import close, moved, refresh_touched, settle, steps_log_ratio
from stepp_flow.kernels.sampler.metropolis import accepts, uniform
from stepp_flow.kernels.sampler.rigid import mirror, nudge
from stepp_flow.kernels.sampler.ties import whole_row

_SMALL = 6  # the most sites of a small body


@bare
def _first_stage_density(chain: Chain, sites: Indices) -> float:
    """The log density of the first stage: that of the sites' ties and first positions.

    A pair within the body counts twice, which does no harm, since a rigid motion keeps its distance.
    """
    total, position = 0.0, chain.position[LIVE]
    for site in range(len(sites)):
        wave, actor = sites[site, 0], sites[site, 1]
        total += whole_row(chain.rows, position, wave, actor)
        squares = first_position_squares(chain.first_positions, position, wave, actor)
        total -= 0.5 * squares / chain.shared.spread[0] ** 2
    return total


@bare_inlined
def _is_far(position: Floats, sites: Indices) -> bool:
    """Whether the proposal goes where short steps would not soon take the body. Other reflections are not tried.

    It judges the root mean square distance moved, which is the same for the reverse move.
    """
    squares = 0.0
    for site in range(len(sites)):
        wave, actor = sites[site, 0], sites[site, 1]
        for axis in range(position.shape[2]):
            squares += (position[LIVE, wave, axis, actor] - position[SAVED, wave, axis, actor]) ** 2
    return squares / len(sites) > (5.0 if len(sites) <= _SMALL else 3.0) ** 2


@bare_inlined
def _steps_accept(chain: Chain, sites: Indices, rng: Generator) -> bool:
    """The second stage: whether the steps accept the live positions. The caches are then kept or restored."""
    position, journal, sets, steps = chain.position, chain.journal, chain.sets, chain.steps
    other_movers = 0
    for site in range(len(sites)):
        other_movers += sites[site, 1] != sites[0, 1]
    for site in range(len(sites)):
        moved(journal, sets, steps, position, sites[site, 0], sites[site, 1], other_movers)
    if other_movers:
        refresh_touched(journal, sets, position[LIVE])
    accepted = accepts(rng, steps_log_ratio(journal, sets, steps, chain.peers, position[LIVE]))
    close(journal, sets, steps.log_density, accepted)
    return accepted


@bare
def move_bodies(chain: Chain, bodies: Bodies, work: Floats, rng: Generator) -> None:
    """Try each body with its own frequency: perhaps a shift or a rotation, and then several reflections."""
    position = chain.position
    for body in range(len(bodies.frequency)):
        if uniform(rng) >= bodies.frequency[body]:
            continue
        sites = bodies.sites[bodies.first_site[body] : bodies.first_site[body + 1]]
        anchors = bodies.anchors[bodies.first_anchor[body] : bodies.first_anchor[body + 1]]
        current = _first_stage_density(chain, sites)
        first_attempt = 0 if uniform(rng) < bodies.nudges else 1  # attempt 0 is the shift or rotation
        for attempt in range(first_attempt, 1 + bodies.mirrors):
            if attempt == 0:
                nudge(position[LIVE], sites, anchors, work, rng)
            else:  # a large body is mostly flipped about its own axis
                mirror(position[LIVE], sites, anchors, 0.2 if len(sites) <= _SMALL else 0.7, work, rng)
            accepted = False
            if attempt == 0 or _is_far(position, sites):
                proposed = _first_stage_density(chain, sites)
                accepted = accepts(rng, proposed - current) and _steps_accept(chain, sites, rng)
                current = proposed if accepted else current
            for site in range(len(sites)):
                settle(position, sites[site, 0], sites[site, 1], accepted)
