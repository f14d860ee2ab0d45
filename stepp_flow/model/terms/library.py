"""The factors that terms are made of, each declared once.

To add one, declare it here, and give it a feature in `kernels/tie_features.py` or `kernels/level_features.py`.
The parser, the priors, the checks, the report and the manual's index all follow from the declaration.
"""

from stepp_flow.model.terms.factor import Factor, Side


def _by_form(*factors: Factor) -> dict[str, Factor]:
    return {factor.form: factor for factor in factors}


TIE_FACTORS = _by_form(
    Factor(
        "sender(x)",
        "The value of the actor who names",
        "sender's {value}",
        ("a tie from {actor}", "a tie from {other}"),
        rsiena=("egoX",),
        per_unit=True,
    ),
    Factor(
        "receiver(x)",
        "The value of the actor who is named",
        "receiver's {value}",
        ("a tie to {actor}", "a tie to {other}"),
        rsiena=("altX",),
        per_unit=True,
    ),
    Factor(
        "similar(x)",
        "The two actors' similarity, less ½",
        "similar {x}",
        ("a tie between actors who are the same in {x}", "one between actors {unlike}"),
        rsiena=("simX",),
        likeness=True,
        role="alike",
    ),
    Factor(
        "same(x)",
        "½ if their values are equal, and −½ if not",
        "same {x}",
        ("a tie between actors who are the same in {x}", "one between actors who differ in it"),
        rsiena=("sameX",),
        likeness=True,
        role="alike",
    ),
    Factor(
        "difference(x)",
        "The receiver's value less the sender's",
        "receiver's less sender's {value}",
        ("a tie to someone one {unit} higher in {value} than the sender", "one to an equal"),
        rsiena=("diffX",),
        per_unit=True,
    ),
    Factor(
        "pair(w)",
        "A covariate of the pair, or another network",
        "the pair's {x}",
        ("a tie in a pair that is one unit higher in {x}", "one in another pair"),
        rsiena=("X", "crprod"),
        per_unit=True,
    ),
    Factor(
        "kept",
        "1 if the tie was there before",
        "an old tie",
        ("a tie that was there in the wave before", "one that was not"),
        rsiena=("endow",),
        needs_past=True,
        role="past",
    ),
    Factor(
        "new",
        "1 if it is known that the tie was not there before",
        "a new tie",
        ("a tie that was not there in the wave before", "one that was"),
        rsiena=("creation",),
        needs_past=True,
        role="past",
    ),
    Factor(
        "returned",
        "1 if the reverse tie was there before",
        "the reverse tie before",
        ("a tie to someone who named the actor in the wave before", "one to someone who did not"),
        rsiena=("recip",),
        needs_past=True,
    ),
    Factor(
        "shared_friends",
        "log(1 + the sender's friends who named the receiver)",
        "shared friends before",
        ("a tie that is one unit higher in log(1 + shared friends) (about two against none)", "another"),
        rsiena=("gwespFF", "transTrip", "transTies"),
        needs_past=True,
    ),
    Factor(
        "popular",
        "log(1 + the others who named the receiver)",
        "receiver's nominations before",
        ("a tie to someone one unit higher in log(1 + nominations) (about two against none)", "another"),
        rsiena=("inPop", "inPopSqrt"),
        needs_past=True,
    ),
    Factor(
        "step(n)",
        "1 for the ties of wave n + 1",
        "step {x}",
        ("a tie in step {x}", "one in another step"),
        needs_past=True,
        role="step",
    ),
)


def _exposure(form: str, meaning: str, label: str, who: str, *rsiena: str) -> Factor:
    """A factor of influence: the similarity of the candidate level to the levels of the ego's peers."""
    contrast = f"a level of {{behavior}} that {who}", "{far}"
    return Factor(
        form,
        meaning,
        label,
        contrast,
        rsiena,
        of_next_level=True,
        reads_ties=True,
        reads_friends_levels=True,
        role="influence",
    )


def _of_friends(form: str, meaning: str, summary: str, *rsiena: str) -> Factor:
    """A summary of a covariate over the friends whom the ego named."""
    contrast = f"an actor whose friends' {summary} {{value}} is one {{unit}} higher", "another"
    label = f"friends' {summary} {{value}}"
    return Factor(
        form, meaning, label, contrast, rsiena, per_unit=True, reads_ties=True, reads_friends_levels=True
    )


LEVEL_FACTORS = _by_form(
    _exposure(
        "influence",
        "The exposure: the level's mean similarity to those of the peers that the key `influence` names",
        "influence of {peers}",
        "all of an actor's {peers} hold",
        "avSim",
    ),
    _exposure(
        "influence(mutual)",
        "The same, over the friends who named the ego",
        "influence of mutual friends",
        "all of an actor's mutual friends hold",
        "avSimRecip",
    ),
    _exposure(
        "influence(popular)",
        "The same, with each friend weighted by its in-degree",
        "influence of friends, weighted by popularity",
        "all of an actor's friends hold (weighted by their popularity)",
        "avSimPopAlt",
    ),
    _exposure(
        "influence(w)",
        "The same, with each friend weighted by a covariate of the pair, which must not be negative",
        "influence of friends, weighted by {x}",
        "all of an actor's friends hold (weighted by {x})",
        "avAltW",
        "avSimW",
    ),
    _exposure(
        "total_influence",
        "The sum of the similarities, in place of their mean",
        "influence of each friend",
        "one more friend holds",
        "totSim",
    ),
    _of_friends(
        "friends_mean(x)", "The friends' mean, of any covariate; 0 without friends", "mean", "avAlt", "avXAlt"
    ),
    _of_friends("friends_total(x)", "Their sum", "total", "totAlt", "totXAlt"),
    _of_friends("friends_max(x)", "Their highest", "highest", "maxAlt"),
    Factor(
        "own(x)", "The ego's value", "own {value}", ("{actor}", "{other}"), rsiena=("effFrom",), per_unit=True
    ),
    Factor(
        "group_mean(x)",
        "The mean of the ego's group",
        "the group's mean {value}",
        ("an actor in a group whose mean {value} is one {unit} higher", "one in another group"),
        rsiena=("avGroup",),
        per_unit=True,
    ),
    Factor(
        "indegree",
        "How many named the ego, less the mean of its group in that wave",
        "nominations received",
        ("an actor who is named by one more", "another"),
        rsiena=("indeg",),
        reads_ties=True,
    ),
    Factor(
        "outdegree",
        "How many the ego named, less the mean of its group in that wave",
        "friends named",
        ("an actor who names one more friend", "another"),
        rsiena=("outdeg",),
        reads_ties=True,
    ),
    Factor(
        "isolated",
        "1 if nobody named the ego",
        "named by nobody",
        ("an actor whom nobody names", "one who is named"),
        rsiena=("isolate",),
        reads_ties=True,
    ),
    Factor(
        "upward",
        "1 for a move up",
        "a move up",
        ("a move up in {behavior}", "any other choice"),
        rsiena=("creation",),
        needs_order=True,
        of_next_level=True,
        role="move",
    ),
    Factor(
        "downward",
        "1 for a move down",
        "a move down",
        ("a move down in {behavior}", "any other choice"),
        rsiena=("endow",),
        needs_order=True,
        of_next_level=True,
        role="move",
    ),
    Factor(
        "change",
        "The number of levels moved; 1 for any change of unordered levels",
        "levels moved",
        ("a change of {behavior} by one level", "staying"),
        of_next_level=True,
        role="move",
    ),
    Factor("step(n)", "1 in the step from wave n", "step {x}", ("step {x}", "another step"), role="step"),
)

FACTORS: dict[Side, dict[str, Factor]] = {"ties": TIE_FACTORS, "levels": LEVEL_FACTORS}
