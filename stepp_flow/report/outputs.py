"""From a store, finished or not, to `report.html`, `summary.json` and `tables/`."""

from dataclasses import dataclass, replace
from importlib import import_module
from itertools import zip_longest
from typing import Any

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.report.about import assemble
from stepp_flow.report.blocks import Block, Figure, Section, Tabular
from stepp_flow.report.exports import as_csv, as_json, plain
from stepp_flow.report.formats import latex
from stepp_flow.report.formats.word import as_word
from stepp_flow.report.page import render
from stepp_flow.report.sections import space
from stepp_flow.report.sections.effects import section as effects
from stepp_flow.report.sections.fit import groups, separate
from stepp_flow.report.shareable import SHAREABLE, ShareableStore, shareable_sections
from stepp_flow.report.snapshot import Snapshot
from stepp_flow.report.wording import joined, unconverged
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.stages.order import MODULES, stages_of, unfinished_stages
from stepp_flow.stages.simulation import TRUE_POSITIONS
from stepp_flow.storage.folder import Folder
from stepp_flow.storage.store import Store

SUMMARY_FORMAT = 1  # keys are only ever added
# The module in `sections/` that shows each stage. It is imported only if the study has that stage.
SECTIONS = {
    "data": "data.section",
    "fit": "fit.section",
    "chains": "fit.chains",
    "comparison": "comparison",
    "simulation": "simulation.section",
    "bootstrap": "bootstrap",
    "goodness_of_fit": "goodness_of_fit.section",
    "interventions": "interventions.section",
    "trial": "trial",
}
PARTIAL = "from a partial run"


@dataclass(frozen=True)
class Outputs:
    """What was written: the content of `summary.json`, the tables, and where the page is."""

    summary: dict[str, Any]
    tables: list[Tabular]
    page: str


def write_outputs(folder: Folder, store: Store | None = None, shareable: bool = False) -> Outputs:
    """Write the summary, the tables and the report from a store alone, by default the folder's.

    Those that are `shareable` go into a folder of their own within it.
    """
    store = store or folder.store
    if held := store.attrs.get("stages"):  # results in memory, which are finished
        stages, pending = held, []
    else:
        # Asked first, so that a stage which a live run finishes meanwhile is still called partial.
        stages, pending = stages_of(stored_study(store)), unfinished_stages(store)
    store = ShareableStore(store) if shareable else Snapshot(store)
    if isinstance(store, ShareableStore):
        folder = folder.child(SHAREABLE)
        stages = [stage for stage in stages if stage not in store.withheld]
    summaries = _summaries(store, stages)
    if isinstance(store, ShareableStore):
        summaries = {stage: store.redacted(stage, summary) for stage, summary in summaries.items()}
    unfinished = [stage for stage in stages if stage in pending or stage not in summaries]
    sections = _sections(store, summaries, unfinished)
    if shareable:
        sections = shareable_sections(sections)

    ranked = _ranked_warnings(sections)
    alerts = [text for text in ranked if unconverged(text) or text == TRUE_POSITIONS]
    warnings = [text for text in ranked if text not in alerts]
    alerts[1:1] = _partial_warning(store, unfinished)
    figures = {stage: summary.figures for stage, summary in summaries.items()}
    summary = plain({"format": SUMMARY_FORMAT, "warnings": alerts + warnings, **figures})
    tables = [block for section in sections for block in section.blocks if isinstance(block, Tabular)]

    page = render(assemble(store, sections, alerts, warnings, shareable))
    folder.update(
        {
            "summary.json": as_json(summary).encode(),
            **_table_files(folder, tables),
            "report.html": page.encode(),
        }
    )
    return Outputs(summary, tables, f"{folder.location}/report.html")


def sections_of(store: Store, stages: list[str]) -> list[Section]:
    """The report's sections on some finished stages."""
    return _sections(store, _summaries(store, stages), [])


def _summaries(store: Store, stages: list[str]) -> dict[str, Summary]:
    found = {stage: import_module(MODULES[stage]).summarize(store) for stage in stages}
    return {stage: summary for stage, summary in found.items() if summary is not None}


def _sections(store: Store, summaries: dict[str, Summary], unfinished: list[str]) -> list[Section]:
    def build(name: str, summary: Summary) -> Section | None:
        module = import_module(f"stepp_flow.report.sections.{SECTIONS[name]}")
        section: Section | None = module.section(store, summary)
        return section

    sections = []
    for stage, summary in summaries.items():
        section = build(stage, summary) or Section(stage, stage.replace("_", " ").capitalize())
        replaced = set(section.replaces)
        warnings = [text for text in (*summary.warnings, *section.warnings) if text not in replaced]
        section = replace(section, name=stage, warnings=list(dict.fromkeys(warnings)))
        sections.append(_marked_partial(section) if stage in unfinished else section)
        if stage == "fit" and (grouped := groups.section(store)):
            sections.append(grouped)
        if stage == "fit" and "between_groups" in summary.figures:
            sections.append(separate.section(store))
        is_bayesian = stage == "fit" and METHODS[summary.figures["method"]].is_bayesian
        if is_bayesian and (chains := build("chains", summary)):
            sections.append(chains)
    if drawn := space.section(store, summaries.get("simulation")):
        # It follows what it shows: the fit, else the data, else the simulation.
        place = sum(section.name in ("data", "fit", "groups", separate.NAME) for section in sections)
        sections.insert(place or 1, drawn)
    if "fit" in summaries and (opening := effects.section(store, summaries["fit"])):
        sections.insert(0, _marked_partial(opening) if "fit" in unfinished else opening)
    return sections


def _ranked_warnings(sections: list[Section]) -> list[str]:
    """Each section's first warning, then each one's second, and so on. The fit leads, as the rest build on it."""
    ordered = sorted(sections, key=lambda section: section.name != "fit")
    rounds = zip_longest(*(section.warnings for section in ordered))
    return list(dict.fromkeys(text for texts in rounds for text in texts if text))


def _marked_partial(section: Section) -> Section:
    """The section with a caution wherever its numbers can travel without the page's warnings."""

    def marked(block: Block) -> Block:
        if isinstance(block, Tabular) and not block.transposed:
            return replace(
                block, cautions=[cautioned(PARTIAL, c) for c in block.cautions or [""] * len(block.rows)]
            )
        return (
            replace(block, caution=cautioned(PARTIAL, block.caution)) if isinstance(block, Figure) else block
        )

    picture = section.picture and replace(
        section.picture, caution=cautioned(PARTIAL, section.picture.caution)
    )
    blocks = list(map(marked, section.blocks))
    return replace(section, title=f"{section.title} (partial)", blocks=blocks, picture=picture)


def _partial_warning(store: Store, unfinished: list[str]) -> list[str]:
    if not unfinished:
        return []
    progress, states = store.progress(), []
    for stage in unfinished:
        counts = [counts for group, counts in progress.items() if group.partition("/")[0] == stage]
        done = sum(count["finished"] + count["failed"] for count in counts)
        requested = sum(count["requested"] for count in counts)
        states.append(f"[{stage}]" + f" ({done:,} of {requested:,} replicates)" * (done < requested))
    return [
        f"These results are partial: {joined(states)} {'has' if len(states) == 1 else 'have'} not finished, "
        "so figures are missing or will change. Give the same `stepp run` command again to continue."
    ]


def _table_files(folder: Folder, tables: list[Tabular]) -> dict[str, bytes | None]:
    """Each table's files, and None for those of an earlier report that this one lacks. Others are left."""
    files: dict[str, bytes | None] = {}
    for table in tables:
        files[f"tables/{table.name}.csv"] = as_csv(table).encode()
        files[f"tables/{table.name}.tex"] = latex.as_latex(table).encode()
        files[f"tables/{table.name}.docx"] = as_word(table)
    earlier = {file.removesuffix(".tex") for file in folder.names("tables") if file.endswith(".tex")}
    for name in earlier - {table.name for table in tables}:
        if (folder.read(f"tables/{name}.tex") or b"").startswith(latex.signature(name).encode()):
            files |= {f"tables/{name}.{ending}": None for ending in ("csv", "tex", "docx")}
    return files
