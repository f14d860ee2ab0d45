"""The section on simulation: the paper's Table 1 and Figure 1, and each measure across a grid."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from stepp_flow.errors import cautioned
from stepp_flow.model.parameters import Parameter, parameters_of
from stepp_flow.report.blocks import Block, Figure, Paragraph, Section
from stepp_flow.report.distributions import Distribution, distributions_figure, finished_estimates
from stepp_flow.report.references import SIMULATION_STUDIES
from stepp_flow.report.sections.simulation import levels as simulation_levels
from stepp_flow.report.sections.simulation import power, tables
from stepp_flow.report.sections.simulation.effects import totals_table, with_totals
from stepp_flow.report.sections.simulation.grid import MEASURES, Condition, measure_figure, named, value_text
from stepp_flow.report.sections.simulation.words import answer, either, fitted_by, size_keys, smallest_designs
from stepp_flow.report.wording import counted, joined, tally
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.stages.simulation import GROUP
from stepp_flow.storage.store import Store
from stepp_flow.study import grid
from stepp_flow.study.spec import Study

MOST_WARNINGS_BY_CONDITION = 3


def section(store: Store, summary: Summary) -> Section | None:
    study, stored = stored_study(store), summary.figures["conditions"]
    counts = {name: sum(c["replicates"][name] for c in stored) for name in stored[0]["replicates"]}
    models = [study.model, *(condition.model for _, condition in grid.conditions(study))]
    known = {parameter.name: parameter for model in models for parameter in parameters_of(model)}
    parameters = [
        known[name] for name in dict.fromkeys(n for c in stored for n in c["parameters"]) if name in known
    ]
    finished = [c for c in stored if c["replicates"]["finished"]]
    fitted = [c for c in finished if c["parameters"]]
    is_planned = "pilot" in stored[0]
    if fitted and is_planned:
        found = power.section(fitted, parameters)
    elif fitted:
        found = _recovery(store, fitted, parameters)
    elif finished:
        found = Section(
            GROUP, "Simulation", simulation_levels.answer(finished), simulation_levels.blocks(finished)
        )
    else:
        found = Section(GROUP, "Simulation", [f"The simulation has no result: {tally(counts)}."])
    design = f"{power.design(stored) if is_planned else _design(study)} In all, {tally(counts)}."
    by_condition = [tables.replicates_table(stored)] if len(stored) > 1 else []
    found = replace(
        found,
        blocks=[Paragraph(design), *found.blocks, *by_condition],
        methods=f"{design} {found.methods}".strip(),
    )
    return _condensed(found, stored, parameters)


def _recovery(store: Store, conditions: Sequence[Condition], parameters: list[Parameter]) -> Section:
    forces = [p for p in parameters if p.is_hypothesis and p.sort != "force"]
    forces += [p for p in parameters if p.sort == "force"]
    by_total, totals = with_totals(conditions, parameters)
    designs = (
        smallest_designs(by_total, totals) + smallest_designs(conditions, forces)
        if len(conditions) > 1
        else []
    )
    blocks: list[Block] = [tables.designs_table(designs, size_keys(conditions))] if designs else []
    blocks += [totals_table(by_total, totals)] if totals else []
    for measure in MEASURES if len(conditions) > 1 else ():
        drawn = forces if measure == "power" and forces else parameters
        labels = {parameter.name: parameter.label for parameter in drawn}
        blocks.append(measure_figure(measure, conditions, labels, _any_caution(conditions, drawn)))
    blocks += [
        tables.recovery_table(conditions, parameters),
        *_errors_figure(store, conditions[0], parameters),
        tables.performance_table(conditions, parameters),
    ]
    how = fitted_by(conditions)
    methods = (
        f"Each was fitted by {how}, and we report bias, empirical and mean standard errors, RMSE, coverage and "
        f"power with their Monte Carlo errors ({SIMULATION_STUDIES.short})."
    )
    lines = answer(conditions, {parameter.name: parameter for parameter in parameters}, designs)
    return Section(GROUP, "Simulation", lines, blocks, (), methods, [SIMULATION_STUDIES])


def _any_caution(conditions: Sequence[Condition], parameters: Sequence[Parameter]) -> str:
    found = cautioned(*(text for c in conditions for p in parameters for text in tables.cautions(c, p)))
    return found and f"Some of this carries a caution in the tables: {found}."


def _condensed(found: Section, conditions: Sequence[Condition], parameters: Sequence[Parameter]) -> Section:
    """For a grid, one warning of each kind in place of one for each condition."""
    shared = Counter(text for c in conditions for text in c["warnings"])
    own = [text for text, times in shared.items() if times == 1]
    if len(conditions) == 1 or len(own) <= MOST_WARNINGS_BY_CONDITION:
        return found
    kinds = Counter(
        text
        for c in conditions
        for text in dict.fromkeys(t for p in (None, *parameters) for t in tables.cautions(c, p))
    )
    warnings = [
        f"Simulation, in {times:,} of {len(conditions):,} conditions: {text}, which may distort the figures. The "
        "tables mark the rows, and summary.json has each condition's own warnings."
        for text, times in kinds.items()
    ]
    return replace(found, warnings=warnings, replaces=own)


def _design(study: Study) -> str:
    """How the replicates were made, with all the values of a setting that the grid varies."""
    assert study.simulation is not None
    varied, population = study.simulation.grid, study.population

    def setting(key: str) -> str:
        table, _, name = key.partition(".")
        return either(map(value_text, varied.get(key) or [dict(getattr(study, table))[name]]))

    start = "the data's first wave"
    grouped = "population.groups" in varied or (population and population.groups > 1)
    if population:
        settled = f", settled for {setting('population.settle')} steps" if population.settle else ""
        masses = f"; {population.mass.distribution} masses" if population.mass else ""
        groups = f"{setting('population.groups')} groups of " if grouped else ""
        start = (
            f"a new population of {groups}{setting('population.actors')} actors "
            f"({setting('population.start')} positions with spread {setting('population.spread')}{settled}{masses})"
        )
    values = joined((f"{name} = {setting(f'parameters.{name}')}" for name in study.parameters or ()), most=12)
    steps = setting("simulation.steps")
    sentences = [
        f"Each replicate was simulated for {steps} {'step' if steps == '1' else 'steps'} from {start}, with "
        f"{values or 'the fitted parameters'}."
    ]
    if study.migration:
        where = " each group" if grouped else ""
        sentences.append(
            f"At each step an actor left with probability {setting('migration.leave')}, and on average "
            f"{setting('migration.join')} joined{where}."
        )
    if study.network:
        limited = study.network.nomination_limit or "network.nomination_limit" in varied
        limit = f", and each actor named at most {setting('network.nomination_limit')}" if limited else ""
        sentences.append(f"Ties were drawn with an intercept of {setting('network.intercept')}{limit}.")
    if varied:
        keys = joined(f"{key} ({joined(map(value_text, options))})" for key, options in varied.items())
        sentences.append(f"The conditions {'crossed' if len(varied) > 1 else 'varied'} {keys}.")
    return " ".join(sentences)


def _errors_figure(store: Store, condition: Condition, parameters: Sequence[Parameter]) -> list[Figure]:
    """The paper's Figure 1."""
    replicates = store.read(condition["group"])
    if replicates is None:
        return []
    estimates = finished_estimates(replicates)
    panels = [
        Distribution(p.label, estimates.sel(parameter=p.name).to_numpy() - found["truth"], 0.0, found["bias"])
        for p in parameters
        if (found := condition["parameters"].get(p.name))
    ]
    where = f", with {named(condition, condition['settings'])}" if condition["settings"] else ""
    finished = counted(condition["replicates"]["finished"], "replicate")
    figure = distributions_figure(
        panels,
        "simulation_errors",
        f"Estimates around their true values{where}",
        axis="Estimate − true value",
        target="True value",
        caption=f"Histograms and kernel densities over {finished}.",
        caution=_any_caution([condition], parameters),
    )
    return [figure]
