"""The one vector of coefficients that both regressions share, and where in it each parameter and random effect is.

    [ fixed coefficients | random effects of SD 0 | random effects of SD 1 | … | γ | 0 ]

The *fixed* coefficients are the intercept, the logit of each persistence, the terms, closure, and the slopes on
groups' starting levels. The random effects that share an SD are a *family*. The γ of hidden likeness is one
more, whose SD is known. The last entry is always 0, and stands
for whatever a model lacks, so that every row of a design matrix can have the same columns.
"""

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from stepp_flow.inference.design.starting_levels import starting_levels
from stepp_flow.kernels.compiling import Flags, Floats, Indices
from stepp_flow.model.layout import LIKENESS_SD
from stepp_flow.model.parameters import (
    INTERCEPT,
    LIKENESS,
    Parameter,
    baseline_scores,
    baseline_sds,
    closure_terms,
    likeness_scores,
    parameters_of,
)
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.states import traits_of


class CoefficientIndex:
    """The coefficients of a model on a recoded panel.

    Args:
        ties: Whether the ties are modeled. If not, no coefficient is about them.
        closure: Whether a model with memory also has the terms of closure and crowding.
        likeness: Whether a model with hidden likeness has coefficients for γ, as it does on given positions. A
            joint fit moves the positions, and keeps γ with those.

    Attributes:
        parameters: The model's, in the order of θ.
        background: What is estimated besides those.
        fixed: The parameter of each fixed coefficient.
        sds: The parameter of each estimated SD.
        known_sds: The value of each other SD.
        families: The parameter of each family's SD: `sds`, and then `known_sds`.
        family: (coefficient): its index in `families`, or -1.
        none: The index of the last coefficient, which is 0.
        place: (parameter): its coefficient, or `none` for a force or an SD.
        places: For each field of `RandomEffects`, an array of its shape with each effect's coefficient.
    """

    def __init__(
        self,
        model: Model,
        panel: xr.Dataset,
        ties: bool = True,
        closure: bool = False,
        likeness: bool = False,
    ) -> None:
        self.model, self.panel, self.parameters = model, panel, parameters_of(model)
        self.slices, self.trait = list(group_slices(panel).values()), traits_of(panel)
        self.present, self.directed = panel["present"].to_numpy(), bool(panel.attrs.get("directed", True))
        is_limited = self.directed and bool(panel.attrs.get("nomination_limit"))
        self.closure = closure_terms(model, is_limited) if closure else []
        self.starts = list(starting_levels(model, self.trait, self.slices))

        def modeled(parameters: list[Parameter]) -> list[Parameter]:
            return [p for p in parameters if ties or p.part != "ties"]

        own = modeled([INTERCEPT, *self.parameters])
        controls = [*self.closure, *(start.slope for start in self.starts)]
        self.baseline_sds = modeled(baseline_sds(model, len(self.present) - 1, len(self.slices)))
        self.background = [*modeled([INTERCEPT]), *controls, *self.baseline_sds]
        self.fixed = [p for p in own if p.sort in ("intercept", "persistence", "term")] + controls
        self.sds = [p for p in own if p.sort == "sd"] + self.baseline_sds
        self.known_sds = {LIKENESS: LIKENESS_SD} if likeness and model.has_hidden_likeness else {}
        self.families = [*self.sds, *self.known_sds]
        self.places, self.family = self._place_random_effects()
        self.none = len(self.family) - 1
        self.place = np.array(
            [self.fixed.index(p) if p in self.fixed else self.none for p in self.parameters]
        )

    def _place_random_effects(self) -> tuple[dict[str, Indices], Indices]:
        waves, actors = self.present.shape
        blank = RandomEffects.zeros(self.model, waves, actors, len(self.slices))
        places = {name: np.full(zeros.shape, -1) for name, zeros in blank._asdict().items()}
        family = [-1] * len(self.fixed)
        for index, sd in enumerate(self.families):
            name, members = self._members(sd, places)
            places[name][members] = len(family) + np.arange(members.sum())
            family += [index] * members.sum()
        if self.closure:
            places["closure"][:] = [
                self.fixed.index(p) if p in self.closure else -1 for p in closure_terms(self.model)
            ]
        if not self.directed:
            places["popularity"] = places["activity"]
        for array in places.values():
            array[array < 0] = len(family)
        return places, np.array([*family, -1])

    def _members(self, sd: Parameter, places: dict[str, Indices]) -> tuple[str, Flags]:
        """The random effects that have this SD: their field's name, and which of its entries exist."""
        if sd == LIKENESS:
            members = np.zeros(places["likeness"].shape, np.bool_)
            members[:, likeness_scores(self.model)] = True
            return "likeness", members
        if sd.part == "levels":
            stays = np.zeros_like(self.present)
            stays[:-1] = self.present[:-1] & self.present[1:]
            steps = np.array([stays[:, actors].any(axis=1) for actors in self.slices])
            scores = np.array([score.covariate == sd.covariate for score in baseline_scores(self.model)])
            return "level_baseline", steps[..., None] & scores
        if sd.kind == "baseline_sd":
            return "wave_baseline", np.arange(len(self.present)) > 0
        name = "group_baseline" if sd.kind == "group_sd" else sd.kind.removesuffix("_sd")
        return name, np.ones(places[name].shape, np.bool_)

    def group_of(self, actors: Indices) -> Indices:
        return np.searchsorted([group.stop for group in self.slices], actors, side="right")

    def random_effects(self, coefficients: Floats) -> RandomEffects:
        """Those in `coefficients` (…, coefficient), with its leading axes. Baselines include what the `starts` add."""
        found = RandomEffects(**{name: coefficients[..., places] for name, places in self.places.items()})
        for slope, score, value in self.starts:
            has_step = self.places["level_baseline"][..., score] != self.none
            found.level_baseline[..., score] += np.multiply.outer(
                coefficients[..., self.fixed.index(slope)], value[:, None] * has_step
            )
        return found

    def coefficients(self, theta: Floats, intercept: float, random_effects: RandomEffects) -> Floats:
        """The vector that holds these. The slopes of the `starts` are 0, since the baselines include them."""
        found = np.zeros(len(self.family))
        for name, places in self.places.items():
            found[places] = getattr(random_effects, name)
        for p, value in ((INTERCEPT, intercept), *zip(self.parameters, theta, strict=True)):
            if p in self.fixed:
                found[self.fixed.index(p)] = logit(value) if p.sort == "persistence" else value
        found[self.none] = 0.0
        return found

    def named(self, coefficients: Floats, sds: Floats) -> dict[str, Floats]:
        """The value of each of `fixed` and `sds`, by name. Both arrays may have leading axes."""
        found = {p.name: sds[..., index] for index, p in enumerate(self.sds)}
        for index, p in enumerate(self.fixed):
            found[p.name] = (
                expit(coefficients[..., index]) if p.sort == "persistence" else coefficients[..., index]
            )
        return found
