"""The report's section on goodness of fit: a p-value and a violin plot for each family of statistics."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from stepp_flow.inference.evidence.by_step import BY_STEP
from stepp_flow.inference.evidence.statistics import FAMILIES
from stepp_flow.inference.evidence.verdicts import LEVEL, advice, misfit_groups
from stepp_flow.report.blocks import Block, Col, Figure, Paragraph, Reference, Section, Tabular
from stepp_flow.report.figures import COLORS, INK, drawing, finish, legend, wrapped
from stepp_flow.report.wording import count, counted, defined, joined, number, p_clause
from stepp_flow.stages.goodness_of_fit import GROUP, stored_result
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store

LOSPINOSO = Reference(
    "Lospinoso, J., & Snijders, T. A. B. (2019). Goodness of fit for stochastic actor-oriented models. "
    "Methodological Innovations, 12(3). doi:10.1177/2059799119884282.",
    "Lospinoso & Snijders, 2019",
)
MOST_VIOLINS = 24
MOST_FAMILIES_NAMED = 4
MOST_OPEN_GROUPS = 12
VIOLIN_SAMPLE = 2_000
STEPS_METHOD = (
    " Whether selection or influence differed between steps was tested in the same way, on each step's score for the "
    "effect less its mean over the steps."
)

StepTest = tuple[
    str, str, float, str
]  # the covariate, the effect, its p-value, and the step where it is strongest


def section(store: Store, summary: Summary) -> Section | None:
    result = stored_result(store)
    if result is None:
        return None
    simulations = counted(result.sizes["replicate"], "data set")
    families = {str(name): _family(result, name) for name in result["family"].to_numpy()}
    pooled = ", over all groups and in each" if "group_p_value" in result else ""
    steps, caution = _step_tests(summary), _caution(store)
    blocks: list[Block] = []
    if result.sizes["replicate"] and families:
        blocks = [
            Paragraph(
                f"The fitted model was used to simulate {simulations} from the first wave, with the same "
                "actors present and the same values missing as in the data. A small p-value says that the "
                "data differ from the simulations in that family of statistics. A large one is weak "
                "evidence: the model was fitted to these same data, which makes the test lenient."
            ),
            _tests(families, caution),
            *(Paragraph(" ".join(sentences)) for sentences in [advice(result)] if sentences),
            *([_steps_table(steps, caution)] if steps else []),
            *_by_group(result),
            *(
                _violins(name, family, caution)
                for name, family in families.items()
                if defined(family["p_value"])
            ),
            _statistics(result),
        ]
    return Section(
        GROUP,
        "Goodness of fit",
        answer=_answer(families) + _steps_answer(steps, families) + _groups_answer(result),
        blocks=blocks,
        methods=(
            f"Goodness of fit was assessed on {simulations} simulated from the fit under the observed "
            f"composition and missingness{pooled}, with a Monte Carlo test of the Mahalanobis distance for each "
            f"family of statistics ({LOSPINOSO.short}).{STEPS_METHOD if steps else ''}"
        ),
        references=[LOSPINOSO],
    )


def _family(result: xr.Dataset, name: str) -> xr.Dataset:
    return (
        result.drop_dims("group_name", errors="ignore")
        .sel(family=name)
        .isel(statistic=result["statistic_family"].to_numpy() == name)
    )


def _can_reject(families: dict[str, xr.Dataset]) -> bool:
    return all(1 / (family.sizes["replicate"] + 1) <= LEVEL for family in families.values())


def _answer(families: dict[str, xr.Dataset]) -> list[str]:
    tested = {FAMILIES[name].title.lower(): float(family["p_value"]) for name, family in families.items()}
    missed = [title for title, p in tested.items() if p <= LEVEL]
    passed = [title for title, p in tested.items() if p > LEVEL and _can_reject(families)]
    sentences = []
    if missed:
        sentences.append(f"The model does not reproduce the observed {joined(missed, len(FAMILIES))}.")
    if len(passed) > MOST_FAMILIES_NAMED:
        which = "the other" if missed else "any of the"
        sentences.append(
            f"No misfit was detected in {which} {len(passed)} families of statistics that were tested."
        )
    elif passed:
        sentences.append(f"No misfit was detected in {joined(passed, len(FAMILIES))}.")
    return sentences


def _tests(families: dict[str, xr.Dataset], caution: str) -> Tabular:
    def verdict(p: float) -> str:
        if not _can_reject(families):
            return "too few simulations"
        return "nothing to test" if not defined(p) else "misfit" if p <= LEVEL else "no misfit detected"

    rows = []
    for name, family in families.items():
        p = float(family["p_value"])
        rows.append([FAMILIES[name].title, family.sizes["statistic"], p, float(family["mcse"]), verdict(p)])
    columns = [
        Col("Family", "text"),
        Col("Statistics", "count"),
        Col("p-value", "p_value", key="p_value"),
        Col("Monte Carlo error", key="mcse"),
        Col("Verdict", "text"),
    ]
    note = f"Each p-value tests a family's statistics together. Misfit is p ≤ {LEVEL}, family by family."
    return Tabular(
        "goodness_of_fit", "Tests of fit", columns, rows, note, [caution] * len(rows) if caution else ()
    )


def _step_tests(summary: Summary) -> list[StepTest]:
    return [
        (covariate, effect, test["p_value"], test["strongest"])
        for covariate, effects in summary.figures.get("steps", {}).items()
        for effect, test in effects.items()
    ]


def _steps_answer(tests: list[StepTest], families: dict[str, xr.Dataset]) -> list[str]:
    """Single effects are named only if the test of all together rejects, as there may be many."""
    if not (tests and float(families[BY_STEP]["p_value"]) <= LEVEL):
        return []
    named = [
        f"{effect} in {covariate} ({p_clause(p)}; strongest in the step to {strongest})"
        for covariate, effect, p, strongest in tests
        if p <= LEVEL
    ]
    text = f"The steps differ in {joined(named, 4)}. The model's estimates are averages over the steps."
    return [text] if named else []


def _steps_table(tests: list[StepTest], caution: str) -> Tabular:
    columns = [
        Col("Covariate", "text"),
        Col("Effect", "text"),
        Col("p-value", "p_value", key="p_value"),
        Col("Strongest in the step to", "text", "strongest"),
    ]
    note = (
        "A small p-value says that the effect was not the same in every step. These are not adjusted for their "
        f"number: the family “{FAMILIES[BY_STEP].title}” tests them together. Where the p-value is large, the "
        "strongest step is chance."
    )
    title = "Whether selection and influence differ between steps"
    return Tabular(
        "goodness_of_fit_steps", title, columns, tests, note, [caution] * len(tests) if caution else ()
    )


def _caution(store: Store) -> str:
    fit = store.read("fit")
    return "" if fit is None or fit["converged"] else "simulated from a fit that did not converge"


def _groups_answer(result: xr.Dataset) -> list[str]:
    counts = misfit_groups(result)
    if not counts or 1 / (result.attrs["group_replicates"]["finished"] + 1) > LEVEL:
        return []
    if uneven := [FAMILIES[name].title.lower() for name, found in counts.items() if found["beyond_chance"]]:
        return [
            f"Taken one by one, more groups misfit than chance explains in {joined(uneven, len(FAMILIES))}."
        ]
    return ["Taken one by one, no more groups misfit than chance explains."]


def _by_group(result: xr.Dataset) -> list[Block]:
    """How many groups fail each family, and then each group, worst first."""
    if "group_p_value" not in result:
        return []
    simulations = counted(result.attrs["group_replicates"]["finished"], "simulation")
    totals = Tabular(
        "goodness_of_fit_groups_total",
        "Groups that misfit",
        [
            Col("Family", "text"),
            Col("Groups tested", "count"),
            Col("Misfit", "count"),
            Col("Expected by chance"),
            Col("More than chance explains", "text", "beyond_chance"),
        ],
        [
            [
                FAMILIES[name].title,
                n["tested"],
                n["misfit"],
                LEVEL * n["tested"],
                "yes" if n["beyond_chance"] else "no",
            ]
            for name, n in misfit_groups(result).items()
        ],
        f"Each group was tested on its own, against {simulations}. "
        f"Even a true model misfits in up to {LEVEL:.0%} of such tests, and a small group shows only gross misfit.",
    )
    names, p = result["family"].to_numpy().tolist(), result["group_p_value"].to_numpy()
    rows = [
        [
            str(result["group_name"].to_numpy()[g]),
            int(np.isfinite(p[g]).sum()),
            int((p[g] <= LEVEL).sum()),
            ", ".join(FAMILIES[names[f]].title.lower() for f in np.flatnonzero(p[g] <= LEVEL)),
            *p[g].tolist(),
        ]
        for g in np.argsort(-(p <= LEVEL).sum(axis=1), kind="stable")
    ]
    columns = [
        Col("Group", "text"),
        Col("Families tested", "count"),
        Col("Misfits", "count"),
        Col("In", "text", "misfit_in"),
        *(Col(FAMILIES[name].title, "p_value", f"p_{name}", "csv") for name in names),
    ]
    note = "The table's CSV file has every p-value."
    folded = len(rows) > MOST_OPEN_GROUPS
    return [
        totals,
        Tabular("goodness_of_fit_groups", "Each group, worst first", columns, rows, note, folded=folded),
    ]


def _statistics(result: xr.Dataset) -> Tabular:
    columns = [
        Col("Family", "text"),
        Col("Statistic", "text"),
        Col("Observed"),
        Col("Simulated mean"),
        Col("Middle 95% of simulations", key="lower"),
        Col("Upper", key="upper", place="upper"),
    ]
    titles = [FAMILIES[name].title for name in result["statistic_family"].to_numpy()]
    values = [result[name].to_numpy().tolist() for name in ("label", "observed", "mean", "lower", "upper")]
    rows = list(zip(titles, *values, strict=True))
    return Tabular(
        "goodness_of_fit_statistics", "Observed and simulated statistics", columns, rows, folded=True
    )


def _violins(name: str, family: xr.Dataset, caution: str) -> Figure:
    """One row for each statistic that is defined and varies, with all rows scaled alike."""
    observed, simulated = family["observed"].to_numpy(), family["simulated"].to_numpy()
    telling = np.flatnonzero((np.abs(simulated - observed) > 0).any(axis=0))
    shown = family.isel(statistic=telling[:MOST_VIOLINS], replicate=slice(VIOLIN_SAMPLE))
    rows = shown.sizes["statistic"]
    caption = (
        f"{FAMILIES[name].meaning}. Each row is centered on its simulated mean and scaled by its spread."
    )
    if len(telling) > rows:
        caption += f" The first {rows} of {len(telling)} statistics are drawn; the table has them all."
    with drawing(height=0.8 + 0.36 * max(rows, 1)) as (canvas, (axes,)):
        for row in range(rows):
            _violin(axes, row, shown.isel(statistic=row))
        axes.set_yticks(range(rows), [wrapped(label, 26, 2) for label in shown["label"].to_numpy()])
        axes.set_ylim(max(rows, 1) - 0.4, -0.6)
        axes.margins(x=0.1)
        axes.set_xlabel("Standard deviations from the simulated mean")
        legend(canvas)
        heading = f"{FAMILIES[name].title} ({p_clause(float(family['p_value']))})"
        return finish(canvas, f"goodness_of_fit_{name}", heading, caption, caution)


def _violin(axes: Axes, row: int, statistic: xr.Dataset) -> None:
    values, observed = statistic["simulated"].dropna("replicate").to_numpy(), float(statistic["observed"])
    mean = float(statistic["mean"])
    # Simulations that never vary have no spread, so the observed value's distance from them stands in.
    varies = len(values) > 1 and np.ptp(values) > 0
    scale = (
        float(np.sqrt(np.mean(np.square((values - mean) / np.ptp(values)))) * np.ptp(values)) if varies else 0
    )
    scale = scale or abs(observed - mean) / 4 or 1.0
    if varies:
        parts = axes.violinplot(
            [(values - mean) / scale],
            [row],
            orientation="horizontal",
            widths=0.8,
            points=40,
            showextrema=False,
        )
        for body in parts["bodies"]:  # type: ignore[attr-defined]
            body.set(facecolor=COLORS[0], alpha=0.35, label="Simulated")
    band = [(float(statistic[end]) - mean) / scale for end in ("lower", "upper")]
    axes.plot(band, [row, row], color=COLORS[0], marker="|", linewidth=1.2, label="Middle 95%")
    at = (observed - mean) / scale
    axes.plot(at, row, color=COLORS[1], marker="D", linestyle="none", label="Observed")
    text = count(observed) if observed.is_integer() else number(observed)
    axes.annotate(text, (at, row), (0, 5), textcoords="offset points", ha="center", fontsize=8, color=INK)
