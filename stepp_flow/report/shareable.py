"""What is left of a report when nothing in it may tell of any one actor, or of any one group.

Three steps take things away, each before the next is built from what remains: from the store, the reader's account of
the files and the programmes for a few named actors; from the summaries, each group's figures and every small count;
and from the sections, each table and figure that is not listed here as safe, so that a new one is left out.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.report.blocks import Block, Heading, Paragraph, Section, Space
from stepp_flow.report.small_counts import FEWEST_HOLDERS, withhold_small_counts
from stepp_flow.report.snapshot import Snapshot
from stepp_flow.report.wording import counted, unconverged
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store
from stepp_flow.study.interventions import InterventionsSpec, Scenario

SHAREABLE = "shareable"  # the folder
FEWEST_ACTORS = 10  # in a study, or in a group that a programme names
NOTICE = (
    "This version leaves out all that is about a single actor or a single group: IDs, answers, ties, positions and the "
    f"data's files. A dash stands for a count of fewer than {FEWEST_HOLDERS} actors with an answer, and for any that "
    "would give it away."
)
# The families of goodness of fit whose statistics count no answers.
_SAFE_FAMILIES = (
    *("tie_persistence", "density", "degrees", "outdegrees", "indegrees", "reciprocity", "transitivity"),
    *("triad_census", "geodesic_distances", "same_level_ties", "level_changes_by_friends", "effects_by_step"),
)
_SAFE_BLOCKS = (
    *(
        "fit_*",
        "effects*",
        "chains_*",
        "comparison*",
        "simulation_*",
        "bootstrap_*",
        "trial*",
        "separate_spread",
    ),
    *(f"data_{name}" for name in ("waves", "tie_changes", "level_changes", "similarity", "migration")),
    "goodness_of_fit",
    *(f"goodness_of_fit_{name}" for name in ("steps", "groups_total", *_SAFE_FAMILIES)),
    "interventions",
    *(f"interventions_{name}" for name in ("programmes", "effects", "parts", "differences", "trajectories")),
    *(f"interventions_{name}" for name in ("sweep", "break_even")),
)
_PLAN, _TRIAL_PLAN = "interventions/plan", "trial/plan"


class ShareableStore(Snapshot):
    """A store without its personal parts. `omissions` tells readers what it lacks, and whole stages are `withheld`."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.omissions: list[str] = []
        panel, plan = self.read("data"), self.read(_PLAN)
        self._group_names = [] if panel is None else panel.attrs.get("groups", [])
        self._of_reading = _reading_warnings(self)
        self._attrs = {name: value for name, value in self.attrs.items() if name != "inputs"}
        if panel is not None:
            self._opened["data", None] = self._without_reading(panel)
            self._opened[_PLAN, None] = self._without_few(plan)
        self.withheld = ["interventions"] if plan is not None and self.read(_PLAN) is None else []
        if panel is not None and (trial := self.read(_TRIAL_PLAN)) is not None and _about_few(trial):
            self.withheld.append("trial")
            self.omissions.append(
                "This version leaves out the trial, since its results would tell of a few actors."
            )

    def _without_reading(self, panel: xr.Dataset) -> xr.Dataset:
        if (actors := panel.sizes["actor"]) < FEWEST_ACTORS:
            raise InputError(
                f"the data have only {counted(actors, 'actor')}, so any figure could give one of them away. A "
                f"shareable report needs {FEWEST_ACTORS}. Quote the estimates from the full report instead."
            )
        if self._of_reading:
            self.omissions.append(
                f"This version leaves out {counted(len(self._of_reading), 'warning')} that may name actors, as those "
                "from reading the data do. Check the full report before you quote these results."
            )
        bare = panel.copy()
        bare.attrs = {
            name: value for name, value in panel.attrs.items() if name not in ("reading", "warnings")
        }
        return bare

    def _without_few(self, plan: xr.Dataset | None) -> xr.Dataset | None:
        """The plan of the interventions, without the scenarios whose effects are those on a few actors."""
        if plan is None:
            return None
        spec = InterventionsSpec.model_validate_json(plan.attrs["settings"])
        if dropped := _about_few(plan):
            self.omissions.append(
                f"This version leaves out {counted(len(dropped), 'programme')} of the {len(spec.scenarios)} that were "
                "compared, since the results would tell of a few actors. Rankings are among the rest."
            )
        if not (kept := tuple(scenario for scenario in spec.scenarios if scenario not in dropped)):
            return None
        quoted = [f"'{scenario.name}'" for scenario in dropped]
        caveats = [
            caveat for caveat in plan.attrs["caveats"] if not any(name in caveat[1] for name in quoted)
        ]
        settings = spec.model_copy(update={"scenarios": kept}).model_dump_json(exclude_defaults=True)
        return plan.assign_attrs(settings=settings, caveats=caveats)

    def redacted(self, stage: str, summary: Summary) -> Summary:
        """A stage's summary without what is about single actors or groups."""
        figures = _without_personal_keys(summary.figures, set(self._group_names))
        if stage == "data":
            withhold_small_counts(figures["waves"], figures["steps"])
        for levels in figures.get("chances", {}).values():
            for chance in levels.values():
                chance["steps"] = None
        for chances in figures.get("moderated_chances", {}).values():
            for chance in chances:
                chance["steps"] = None
        for name, family in figures.get("families", {}).items():
            if name not in _SAFE_FAMILIES:
                family["statistics"] = {}
        warnings = [self._unnamed(text) for text in summary.warnings if text not in self._of_reading]
        return Summary(figures, [*warnings, *(self.omissions if stage == "data" else ())])

    def _unnamed(self, warning: str) -> str:
        """A warning without its lists of groups, which stand between punctuation marks or after "group"."""
        if not (self._group_names and "group" in warning.lower()):
            return warning
        name = "|".join(map(re.escape, sorted(self._group_names, key=len, reverse=True)))
        listed = rf"(?:{name})(?:(?:, | and )(?:{name}))*(?:,? and [\d,]+ more)?"
        return re.sub(rf"(: |\. |\(|group ){listed}(?=[:)]|[.,](?!\d))", r"\1[names withheld]", warning)


def _reading_warnings(store: Store) -> list[str]:
    """Those of the reader, which quote IDs and rows.

    A fit from Python has them among its own. One that does not say which they are, as an earlier release saved it,
    keeps only a warning that it did not converge.
    """
    panel, fit = store.read("data"), store.read("fit")
    found = [] if panel is None else list(panel.attrs.get("warnings", []))
    if fit is not None and "inputs" not in store.attrs:
        unknown = [text for text in fit.attrs["warnings"] if not unconverged(text)]
        found += fit.attrs.get("reading_warnings", unknown)
    return list(dict.fromkeys(found))


def _about_few(plan: xr.Dataset) -> list[Scenario]:
    """The plan's scenarios whose effects would tell of a few actors."""
    sizes = plan["group_size"].to_series().to_dict() if "group_size" in plan else {}
    holders, eligible = int(plan["has_outcome"].sum()), plan.attrs.get("eligible", {})
    is_rare = 0 < min(holders, plan.sizes["actor"] - holders) < FEWEST_HOLDERS
    return [
        scenario
        for scenario in InterventionsSpec.model_validate_json(plan.attrs["settings"]).scenarios
        if is_rare or _singles_out(scenario, sizes) or 0 < eligible.get(scenario.name, 0) < FEWEST_HOLDERS
    ]


def _singles_out(scenario: Scenario, group_sizes: Mapping[Any, int]) -> bool:
    """Whether it is for a small group or a short list of actors, or has one of its actors in its name."""
    if any(group_sizes.get(group, 0) < FEWEST_ACTORS for group in scenario.groups or ()):
        return True
    if not isinstance(scenario.target, tuple):
        return False
    ids = (re.escape(actor.rpartition("/")[2]) for actor in scenario.target)
    named = re.search(rf"(?<![^\W_])({'|'.join(ids)})(?![^\W_])", scenario.name, re.IGNORECASE)
    return bool(named) or len(scenario.target) < FEWEST_HOLDERS


def _without_personal_keys(tree: Any, groups: set[str]) -> Any:
    """A copy without lists of actors, figures by group, and the share of a level's holders who kept it."""
    if isinstance(tree, list):
        return [_without_personal_keys(branch, groups) for branch in tree]
    if not isinstance(tree, dict):
        return tree
    return {
        key: _without_personal_keys(branch, groups)
        for key, branch in tree.items()
        if not (key == "actors" and isinstance(branch, list))
        and not (key == "groups" and isinstance(branch, dict) and groups & set(branch))
        and key != "observed_kept_share"
    }


def shareable_sections(sections: list[Section]) -> list[Section]:
    """Each with only its safe blocks. One that is left with nothing to show or say is dropped."""
    kept = []
    for section in sections:
        safe = list(filter(_is_safe, section.blocks))
        blocks = [
            block
            for block, following in zip(safe, [*safe[1:], Heading("")], strict=False)
            if not (isinstance(block, Heading) and isinstance(following, Heading))
        ]
        picture = section.picture if section.picture and _is_safe(section.picture) else None
        if section.answer or section.warnings or not all(isinstance(b, Paragraph | Heading) for b in blocks):
            kept.append(replace(section, blocks=blocks, picture=picture))
    return kept


def _is_safe(block: Block) -> bool:
    if isinstance(block, Paragraph):
        return not block.personal
    if isinstance(block, Heading | Space):
        return isinstance(block, Heading)
    return any(fnmatchcase(block.name, pattern) for pattern in _SAFE_BLOCKS)
