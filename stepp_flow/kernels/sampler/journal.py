"""The change that a move makes to the density of the steps, found by visiting only the egos that it affects.

A move changes the LIVE positions, and then

1. calls `moved` for each, which *touches* the egos whose step depends on it and updates their sets;
2. gets the log ratio of their steps' densities from `steps_log_ratio`, and decides;
3. calls `close` and `settle`, which copy LIVE to SAVED if it was accepted, and SAVED to LIVE if not.

Between moves the two copies agree. `position` is (copy, wave, axis, actor), or one copy where only LIVE is needed.
"""

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import FIRST, LIVE, SAVED, WIDTH, Journal, Peers, Sets, Steps
from stepp_flow.kernels.sampler.sets import refresh, update_for_mover
from stepp_flow.kernels.sampler.steps import takes_step, transition
from stepp_flow.kernels.sampler.ties import squared_distances

_MARGIN = 1 - 1e-9  # a distance and the edge that it set may have been rounded differently


@bare_inlined
def touch(journal: Journal, wave: int, ego: int) -> None:
    """Enter an ego's step from this wave in the journal, once."""
    if not journal.touched[wave, ego]:
        journal.touched[wave, ego] = True
        journal.entries[journal.length[0], 0], journal.entries[journal.length[0], 1] = wave, ego
        journal.length[0] += 1


@bare
def moved(
    journal: Journal, sets: Sets, steps: Steps, position: Floats, wave: int, actor: int, other_movers: int
) -> None:
    """Touch the egos whose step depends on the position of `actor` in `wave`, which has changed.

    Those are the actor itself, in its steps into and out of the wave, and each ego that has the old or the new
    position within the edge of a set. `other_movers` is how many other actors may have moved in the wave. With none,
    the egos' sets are updated here. Otherwise that is left to `refresh_touched`, once every mover has been entered.
    """
    if wave > 0 and takes_step(steps, wave - 1, actor):
        touch(journal, wave - 1, actor)
    if wave == position.shape[1] - 1:
        return
    first, width, found = sets.group[actor, FIRST], sets.group[actor, WIDTH], journal.found
    nearer, squared = sets.rows[3, :width], sets.rows[1, :width]
    squared_distances(position[LIVE, wave], sets.group, actor, squared)
    squared_distances(position[SAVED, wave], sets.group, actor, nearer)
    for j in range(width):
        nearer[j] = (nearer[j] if nearer[j] < squared[j] else squared[j]) * _MARGIN
    for pool in range(1, sets.edge.shape[1]):
        if sets.outside[wave, pool, actor]:
            continue
        edge, count = sets.edge[wave, pool, first:], 0
        for j in range(width):  # lists the egos in range, without a branch
            found[count] = j
            count += nearer[j] <= edge[j]
        for j in found[:count]:
            if first + j != actor:
                touch(journal, wave, first + j)
                if not other_movers:
                    update_for_mover(sets, position[LIVE, wave], wave, first + j, pool, actor, squared[j])
    if takes_step(steps, wave, actor):
        touch(journal, wave, actor)
        if not other_movers:
            refresh(sets, position[LIVE, wave], wave, actor, 1, sets.edge.shape[1])


@bare
def refresh_touched(journal: Journal, sets: Sets, position: Floats) -> None:
    """Recompute all the neighbor sets of the touched egos."""
    for entry in range(journal.length[0]):
        wave, ego = journal.entries[entry, 0], journal.entries[entry, 1]
        refresh(sets, position[wave], wave, ego, 1, sets.edge.shape[1])


@bare
def refresh_wave(sets: Sets, position: Floats, wave: int) -> None:
    """Recompute all the neighbor sets of one wave."""
    for ego in range(len(sets.group)):
        refresh(sets, position[wave], wave, ego, 1, sets.edge.shape[1])


@bare
def touch_all(journal: Journal, steps: Steps) -> None:
    """Touch every step, before a move of all the positions."""
    for wave in range(len(steps.rows)):
        for ego in range(steps.rows.shape[1]):
            if takes_step(steps, wave, ego):
                touch(journal, wave, ego)


@bare
def steps_log_ratio(journal: Journal, sets: Sets, steps: Steps, peers: Peers, position: Floats) -> float:
    """The log ratio of the touched steps' LIVE densities, which are recomputed here, to their SAVED ones."""
    total = 0.0
    for entry in range(journal.length[0]):
        wave, ego = journal.entries[entry, 0], journal.entries[entry, 1]
        term = transition(steps, peers, sets, position, wave, ego)
        steps.log_density[LIVE, wave, ego] = term
        total += term - steps.log_density[SAVED, wave, ego]
    return total


@bare
def close(journal: Journal, sets: Sets, log_density: Floats, accepted: bool) -> None:
    """Keep or undo what the move did to the touched egos, so that both copies agree again."""
    source, target = (LIVE, SAVED) if accepted else (SAVED, LIVE)
    for entry in range(journal.length[0]):
        wave, ego = journal.entries[entry, 0], journal.entries[entry, 1]
        journal.touched[wave, ego] = False
        log_density[target, wave, ego] = log_density[source, wave, ego]
        for pool in range(1, sets.edge.shape[1]):
            if not sets.size[wave, ego, pool]:
                continue
            for slot in range(sets.size[wave, ego, pool]):
                sets.member[target, wave, ego, pool, slot] = sets.member[source, wave, ego, pool, slot]
            for row in range(sets.sums.shape[4]):
                sets.sums[target, wave, ego, pool, row] = sets.sums[source, wave, ego, pool, row]
            sets.edge[wave, pool, ego] = sets.sums[source, wave, ego, pool, sets.sums.shape[4] - 1]
    journal.length[0] = 0


@bare_inlined
def settle(position: Floats, wave: int, actor: int, accepted: bool) -> None:
    """Keep or undo the change of one position."""
    source, target = (LIVE, SAVED) if accepted else (SAVED, LIVE)
    for axis in range(position.shape[2]):
        position[target, wave, axis, actor] = position[source, wave, axis, actor]


@bare
def settle_steps(steps: Steps, accepted: bool) -> None:
    """Keep or undo a change to the density of every step, which left the sets as they were."""
    source, target = (LIVE, SAVED) if accepted else (SAVED, LIVE)
    for wave in range(steps.log_density.shape[1]):
        for ego in range(steps.log_density.shape[2]):
            steps.log_density[target, wave, ego] = steps.log_density[source, wave, ego]


@bare
def close_all(journal: Journal, sets: Sets, steps: Steps, position: Floats, accepted: bool) -> None:
    """Keep or undo a move of every position."""
    close(journal, sets, steps.log_density, accepted)
    for wave in range(position.shape[1]):
        for actor in range(position.shape[3]):
            settle(position, wave, actor, accepted)
