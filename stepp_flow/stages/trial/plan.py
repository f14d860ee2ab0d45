"""Running the trials, and their plan: the small dataset that says what was simulated, and with which cautions."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.inference.results.draws import is_separate
from stepp_flow.inference.results.fit import is_fit
from stepp_flow.inference.results.pilot import FEWEST_PILOT_GROUPS
from stepp_flow.model.parameters import baseline_scores
from stepp_flow.simulation.spec import Population
from stepp_flow.stages.interventions.against import against_the_goal
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.plan import plan_of
from stepp_flow.stages.interventions.search import best_sets
from stepp_flow.stages.interventions.sources import AS_IF_EXACT
from stepp_flow.stages.interventions.targets import ranking
from stepp_flow.stages.interventions.traps import Caveat, traps
from stepp_flow.stages.job import Job
from stepp_flow.stages.trial.campaign import STAGE, trials_campaign
from stepp_flow.stages.trial.trends import Trends, trends_of
from stepp_flow.study.interventions import InterventionsSpec, Scenario, goal_of
from stepp_flow.study.trial import TrialSpec

PLAN = f"{STAGE}/plan"

_SEARCHED = Caveat(
    "with targets that a real trial could not find",
    "The trial's power is optimistic: each simulated group treats the set that a search found for it, with the model "
    "and that group's earlier waves known. A real trial would have to survey and search every group first. Try a rule "
    'such as "central" as well.',
)
_AS_IF_EXACT = Caveat(
    "power leaves out the error of the fit",
    "The trial's power treats the fitted parameters as exact, so a high power is probably too high. Add a bootstrap "
    "to include the uncertainty of the fit.",
)
_SEPARATE = Caveat(
    "from groups fitted alone",
    "In the trial each group runs under its own fit, so the errors of those fits count as differences between groups. "
    'The intraclass correlation is then too large, and power too low. Use pooling = "shared".',
)


def run_trials(
    job: Job,
    start: xr.Dataset | Population,
    origins: Sequence[Origin],
    scenario: Scenario,
    inherited: Sequence[Caveat],
) -> None:
    """Simulate the job's trials of this scenario into its store. The `inherited` caveats are those of the origins."""
    study, model = job.study, origins[0].model
    spec, trial = study.interventions, study.trial
    assert spec is not None
    assert trial is not None
    fit = start if isinstance(start, xr.Dataset) and is_fit(start) else None
    trends = trends_of(origins, fit, study.parameters)
    ranks = (
        best_sets(origins, spec, scenario, study.seed, job.runner)
        if scenario.target == "best"
        else {origin.name: ranking(origin, scenario) for origin in origins}
    )
    campaign = trials_campaign(origins, trends, scenario, ranks, trial, study.seed)
    alone = spec.model_copy(update={"scenarios": (scenario,), "goal": goal_of(model, spec, spec.scenarios)})
    caveats = [
        *_caveats(origins, alone, trends, fit, study.parameters),
        *(_AS_IF_EXACT if caveat == AS_IF_EXACT else caveat for caveat in inherited),
        *against_the_goal(origins, alone, [(scenario, ranks)]),
        *traps(origins, alone),
    ]
    plan = plan_of(origins, alone, caveats, [campaign])[["has_outcome"]]
    plan.attrs |= {"trial": trial.model_dump_json(), "pilot_groups": len(origins)}
    job.store.write(PLAN, plan, digest(plan, plan.attrs))
    job.runner.run([campaign])


def trial_of(plan: xr.Dataset) -> TrialSpec:
    return TrialSpec.model_validate_json(plan.attrs["trial"])


def _caveats(
    origins: Sequence[Origin],
    spec: InterventionsSpec,
    trends: Trends,
    fit: xr.Dataset | None,
    parameters: Mapping[str, float] | None,
) -> Iterator[Caveat]:
    if (groups := len(origins)) == 1:
        yield Caveat(
            "from a single group",
            "Every group in the trial is a copy of one, so they all start alike and the data cannot say how groups "
            "differ. The intraclass correlation is probably too small, and power too high. Plan from several groups.",
        )
    elif groups < FEWEST_PILOT_GROUPS:
        yield Caveat(
            "from few groups",
            f"The trial's groups are copies of only {groups}, which say little about how groups differ. The "
            "intraclass correlation is probably too small, and power too high.",
        )
    fitted = fit if parameters is None else None
    scores = enumerate(baseline_scores(origins[0].model))
    own = [(s, score.covariate) for s, score in scores if score.covariate in spec.measured]
    if fitted is not None and is_separate(fitted):
        yield _SEPARATE
    elif flat := [name for s, name in own if not np.any(trends.sd[..., s] > 0)]:
        remedy = (
            "The fit has none" if fitted is not None else f"Give {flat[0]}.baseline_sd under [parameters]"
        )
        yield Caveat(
            "groups have no trends of their own",
            f"The trial's groups have no chance differences in their trends of '{flat[0]}'. Real ones mostly do, so "
            f"power may be too high. {remedy}.",
        )
    if spec.scenarios[0].target == "best":
        yield _SEARCHED
