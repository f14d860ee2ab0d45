"""The report's plan of a cluster-randomized trial: how many groups it needs, and what it would find."""

import xarray as xr
from matplotlib.ticker import MaxNLocator, PercentFormatter

from stepp_flow.report.blocks import Block, Col, Figure, Paragraph, Section, Tabular
from stepp_flow.report.figures import COLORS, MUTED, drawing, finish
from stepp_flow.report.sections.interventions.words import holders, scale_words, target_words, what, when
from stepp_flow.report.wording import counted, defined, number, percent
from stepp_flow.stages.interventions.plan import spec_of
from stepp_flow.stages.job import Summary
from stepp_flow.stages.trial.result import LEVEL, WANTED_POWER
from stepp_flow.stages.trial.stage import stored_designs
from stepp_flow.storage.store import Store
from stepp_flow.study.interventions import InterventionsSpec

NAME, TITLE = "trial", "How large a trial has to be"
_PARAMETERS = {
    "posterior": "one posterior draw of the parameters, so power includes the fit's uncertainty",
    "bootstrap": "one bootstrap estimate of the parameters, so power includes the fit's uncertainty",
    "monte_carlo": "the same parameters, taken as exact",
}


def section(store: Store, summary: Summary) -> Section | None:
    if (designs := stored_designs(store)) is None:
        return None
    if not designs.attrs["finished"]:
        return Section(NAME, TITLE, blocks=[Paragraph("No simulated trial has finished yet.")])
    spec, methods = spec_of(designs), _methods(designs)
    limits = (
        "Power is the share of simulated trials that find a difference. It holds for groups of the same kind and "
        "size as these, if the programme works as assumed, everyone answers, and nothing passes between groups. "
        "Another pilot would give another figure: in simulated schools, pilots of 20 classes missed the true power by "
        "about 15 points on average, and some by far more."
    )
    blocks: list[Block] = [Paragraph(_programme(designs, spec)), _table(designs, spec), _curve(designs)]
    return Section(
        NAME,
        TITLE,
        [_answer(designs, spec)],
        [*blocks, Paragraph(methods), Paragraph(limits)],
        methods=methods,
    )


def _measure(spec: InterventionsSpec) -> str:
    return f"mean of {spec.outcome_mean}" if spec.outcome_mean else f"share of {holders(spec)}"


def _answer(designs: xr.Dataset, spec: InterventionsSpec) -> str:
    largest, needed = designs.isel(groups=-1), designs["groups_needed"].item()
    text = f"A trial of “{spec.scenarios[0].name}” needs "
    if defined(needed):
        text += (
            f"about {needed:,.0f} groups, {needed / 2:,.0f} in each arm, for {percent(WANTED_POWER)} power."
        )
    else:
        text += (
            f"more than the {largest['groups'].item():,} groups tried for {percent(WANTED_POWER)} power: those give "
            f"{percent(largest['power'].item())}."
        )
    control, difference = largest["control"].item(), largest["difference"].item()
    treated = control + difference
    values = (
        map(number, (treated, control))
        if spec.outcome_mean
        else (percent(max(v, 0), 1) for v in (treated, control))
    )
    text += f" After {counted(spec.steps, 'step')}, the {_measure(spec)} is predicted to be "
    text += " with the programme and ".join(values) + " without it."
    caution = designs.attrs["caution"]
    return text + f" Caution: {caution}." * bool(caution)


def _programme(designs: xr.Dataset, spec: InterventionsSpec) -> str:
    (scenario,) = spec.scenarios
    whom = target_words(scenario, designs.attrs["centrality"], "the actors whom a function chose")
    text = f"In each group of the treated arm, “{scenario.name}” treats {whom}. "
    text += f"The change is: {what(scenario)} ({when(scenario)})."
    if scenario.moved:
        text += f" It works on {percent(scenario.efficacy)} of those treated."
    return f"{text} {scale_words(designs.attrs['scale'])}" if spec.outcome_mean else text


def _table(designs: xr.Dataset, spec: InterventionsSpec) -> Tabular:
    columns = [
        Col("Groups in all", "count", "groups"),
        Col("Control arm", key="control"),
        Col("Difference", key="difference"),
        Col("Risk ratio", key="risk_ratio", place="csv" if spec.outcome_mean else "own"),
        Col("Intraclass correlation", key="icc"),
        Col("Power", "percent", "power"),
        Col("Monte Carlo error", "percent", "power_mcse", "error"),
    ]
    rows = list(zip(*(designs[column.key].to_numpy().tolist() for column in columns), strict=True))
    note = (
        f"Means over the simulated trials, of the {_measure(spec)} after {counted(spec.steps, 'step')}. The "
        "difference is treated minus control, adjusted for the first wave. The intraclass correlation is that of the "
        "last wave within arms, without that adjustment. Power has its Monte Carlo error in parentheses."
    )
    cautions = [designs.attrs["caution"]] * len(rows) if designs.attrs["caution"] else ()
    return Tabular("trial", "The power of each design", columns, rows, note, cautions)


def _curve(designs: xr.Dataset) -> Figure:
    power, margin = designs["power_curve"], 1.96 * designs["power_curve_mcse"]
    with drawing() as (canvas, (axes,)):
        axes.fill_between(designs["size"], power - margin, power + margin, color=COLORS[0], alpha=0.16, lw=0)
        axes.plot(designs["size"], power, color=COLORS[0])
        axes.plot(designs["groups"], designs["power"], "o", color=COLORS[0], clip_on=False)
        axes.axhline(WANTED_POWER, color=MUTED, linestyle="--", linewidth=1)
        if defined(needed := designs["groups_needed"].item()):
            axes.vlines(needed, 0, WANTED_POWER, MUTED, "--", linewidth=1)
        axes.set(xlabel="Groups in both arms together", ylabel="Power", ylim=(0, 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        caption = (
            "The line has every even number of groups, and the points are the table's designs. The band is the 95% "
            f"interval of Monte Carlo error, and the dashed line is at {percent(WANTED_POWER)}."
        )
        return finish(
            canvas, "trial_power", "Power by the number of groups", caption, designs.attrs["caution"]
        )


def _methods(designs: xr.Dataset) -> str:
    spec, attrs = spec_of(designs), designs.attrs
    return (
        f"The power of a cluster-randomized trial was found from {counted(attrs['finished'], 'simulated trial')}. "
        f"Each ran under {_PARAMETERS[attrs['uncertainty']]}. Its groups were drawn with replacement from the "
        f"{counted(attrs['pilot_groups'], 'group')} at hand, started from the last wave, and drew the baselines of "
        "their levels afresh at each step, where the model had any. Half of them were given "
        f"“{spec.scenarios[0].name}”. Each trial was analyzed by an analysis of covariance of each group's "
        f"{_measure(spec)} after {counted(spec.steps, 'step')}, adjusted for its value at the start, with a "
        f"two-sided t test at {percent(LEVEL)}."
    )
