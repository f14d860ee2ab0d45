"""Who comes and goes, and the state in which joiners enter."""

import math

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, internal, kernel
from stepp_flow.kernels.draws import JOIN, LEAVE, LEVEL, MASS, POSITION, child, normal_pair, uniform


@kernel
def draw_presence(present: Flags, first_free: int, leave: float, join: float, key: int) -> None:
    """Fill `present` (wave, actor) from its first wave. Joiners take the places from `first_free` on.

    At each step, each actor leaves for good with the probability `leave`, and Poisson(`join`) actors enter.
    """
    for wave in range(1, len(present)):
        leaving, joining = child(child(key, LEAVE), wave), child(child(key, JOIN), wave)
        for actor in range(present.shape[1]):
            present[wave, actor] = present[wave - 1, actor] and uniform(leaving, actor) >= leave
        # The arrivals of a Poisson process of rate 1 up to time `join`.
        arrivals, time = 0, -math.log(uniform(joining, 0))
        while time < join:
            if first_free == present.shape[1]:
                raise ValueError("more actors joined than there is room for")
            present[wave, first_free] = True
            first_free, arrivals = first_free + 1, arrivals + 1
            time -= math.log(uniform(joining, arrivals))


@internal
def draw_joiners(
    position: Floats, level: Levels, mass: Floats, counts: Indices, hosts: Indices, joiners: Indices, key: int
) -> None:
    """Give one wave's `joiners` a state like that of its `hosts`, the actors who stayed into that wave.

    Positions (actor, axis) are isotropic normal with the hosts' mean and spread. Each `level` (actor, covariate), and
    the `mass` (actor), is that of a random host. What too few hosts leave undefined is standard normal, equal shares
    of the `counts` (covariate) of levels, and a mass of 1.
    """
    dimensions = position.shape[1]
    center, squares = np.zeros(dimensions), 0.0
    for axis in range(dimensions):
        for host in hosts:
            center[axis] += position[host, axis] / len(hosts)
        for host in hosts:
            squares += (position[host, axis] - center[axis]) ** 2
    spread = math.sqrt(squares / (len(hosts) * dimensions)) if squares > 0 else 1.0
    known = np.empty(len(hosts), np.int64)
    for c in range(len(counts)):
        count = 0
        for host in hosts:
            known[count] = level[host, c]
            count += level[host, c] >= 0
        for actor in joiners:
            u = uniform(child(child(key, actor), LEVEL), c)
            level[actor, c] = known[int(u * count)] if count else int(u * counts[c])
    for actor in joiners:
        own = child(key, actor)
        for axis in range(dimensions):
            position[actor, axis] = center[axis] + spread * normal_pair(child(own, POSITION), axis)[0]
        mass[actor] = mass[hosts[int(uniform(own, MASS) * len(hosts))]] if len(hosts) else 1.0
