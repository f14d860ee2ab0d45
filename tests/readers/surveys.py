"""Random surveys, the panel that each should give, and their rows in every layout."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from hypothesis import strategies as st

from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.names import natural
from stepp_flow.panel.variables import make_panel

LEVELS = {"drinks": ["no", "some", "often"], "sex": ["girl", "boy"]}
MODEL = Model(
    covariates={"drinks": Covariate(LEVELS["drinks"]), "sex": Covariate(LEVELS["sex"], persistence="fixed")}
)
CODES = {"tie": [1, 2], "missing": [9], "absent": [10]}
ODD_IDS = ["007", "7", "p9", "p10", "Zoë", "Ann Lee", "O'Neil", "a,b", "x;y", "<b>", "=A1", "1e3", "#4", "李"]
WAVE_NAMES = [[1, 2, 3, 4], [8, 9, 10, 11], [1995, 1997, 1999, 2001], ["t8", "t9", "t10", "t11"]]
DATES = ["2023-09-01", "2023-12-01", "2024-03-01", "2024-06-01"]


@dataclass
class Survey:
    """`dyads` is (wave, source, target) in the codes of CODES."""

    waves: list
    ids: list[str]
    present: np.ndarray
    respondent: np.ndarray
    level: np.ndarray
    dyads: np.ndarray
    rng: np.random.Generator

    def panel(self):
        order = sorted(range(len(self.ids)), key=lambda i: natural(self.ids[i]))
        dyads, respondent = self.dyads[:, order][:, :, order], self.respondent[:, order]
        return make_panel(
            waves=self.waves,
            actors=[self.ids[i] for i in order],
            levels=LEVELS,
            present=self.present[:, order],
            respondent=respondent,
            level=self.level[:, order],
            ties=np.argwhere(np.isin(dyads, CODES["tie"])),
            unknown_dyads=np.argwhere((dyads == 9) & respondent[:, :, None]),
        )

    def label(self, wave, actor, covariate):
        index = self.level[wave, actor, covariate]
        return None if index < 0 else list(LEVELS.values())[covariate][index]

    def shuffled(self, rows):
        return [rows[i] for i in self.rng.permutation(len(rows))]

    def long(self):
        rows = [
            [self.waves[t], self.ids[i], self.label(t, i, 0), self.label(t, i, 1)]
            for t, i in np.argwhere(self.present)
        ]
        return [["wave", "actor", "drinks", "sex"], *self.shuffled(rows)]

    def sexes(self):
        return [LEVELS["sex"][index] for index in self.level[:, :, 1].max(axis=0)]

    def drinks(self):
        return [[self.label(t, i, 0) for t in range(len(self.waves))] for i in range(len(self.ids))]

    def wide(self, presence=True):
        header = ["id", "sex", *(f"drinks_{wave}" for wave in self.waves)]
        header += [f"present_{wave}" for wave in self.waves] * presence
        rows = [
            [actor, sex, *drinks, *here.astype(int).tolist() * presence]
            for actor, sex, drinks, here in zip(
                self.ids, self.sexes(), self.drinks(), self.present.T, strict=True
            )
        ]
        return [header, *rows]

    def nonrespondents(self):
        silent = np.argwhere(self.present & ~self.respondent)
        return [["wave", "actor"], *([self.waves[t], self.ids[i]] for t, i in silent)]

    def edges(self):
        listed = np.argwhere(np.isin(self.dyads, [1, 2, 9]) & self.respondent[:, :, None])
        rows = [[self.waves[t], self.ids[i], self.ids[j], int(self.dyads[t, i, j])] for t, i, j in listed]
        return [["wave", "source", "target", "value"], *self.shuffled(rows)]

    def siena_edges(self):
        return [
            [i + 1, j + 1, int(self.dyads[t, i, j]), t + 1] for t, i, j in np.argwhere(self.dyads).tolist()
        ]

    def matrix(self, wave):
        return self.dyads[wave].tolist()

    def labelled_matrix(self, wave):
        here = np.flatnonzero(self.present[wave]).tolist()
        columns = self.shuffled(here)
        rows = [[self.ids[i], *self.dyads[wave, i, columns].tolist()] for i in self.shuffled(here)]
        return [["id", *(self.ids[j] for j in columns)], *rows]

    def sheet(self):
        slots = len(self.ids) + 1
        rows = []
        for t, i in np.argwhere(self.present):
            named = [self.ids[j] for j in np.flatnonzero(np.isin(self.dyads[t, i], CODES["tie"]))]
            named = self.shuffled((named + named[:1] + [None] * slots)[:slots])
            cells = named if self.respondent[t, i] else ["99"] * slots
            rows.append([self.waves[t], self.ids[i], self.label(t, i, 0), self.label(t, i, 1), *cells])
        return [
            ["wave", "id", "drinks", "sex", *(f"friend{k + 1}" for k in range(slots))],
            *self.shuffled(rows),
        ]

    def named(self, wave, actor):
        return [self.ids[j] for j in np.flatnonzero(np.isin(self.dyads[wave, actor], CODES["tie"]))]

    def with_columns(self, names, cells):
        """The long table, with the `cells` of each wave and actor under further names."""
        rows = [
            [self.waves[t], self.ids[i], self.label(t, i, 0), self.label(t, i, 1), *cells(t, i)]
            for t, i in np.argwhere(self.present)
        ]
        return [["wave", "id", "drinks", "sex", *names], *self.shuffled(rows)]

    def roster(self, heading="friend___{}", marks=None):
        """`marks` has what is written for each code, if not the code."""

        def cells(t, i):
            return [(marks or {}).get(code, code) for code in self.dyads[t, i].tolist()]

        return self.with_columns([heading.format(actor) for actor in self.ids], cells)

    def lists(self, separator):
        def cells(t, i):
            return [separator.join(self.named(t, i)) or None if self.respondent[t, i] else "99"]

        return self.with_columns(["friends"], cells)

    def wide_sheet(self, heading):
        slots = range(len(self.ids))
        header, *rows = self.wide()
        header += [heading.format(wave=wave, slot=slot + 1) for wave in self.waves for slot in slots]
        for i, row in enumerate(rows):
            for t in range(len(self.waves)):
                silent = self.present[t, i] and not self.respondent[t, i]
                row += (["99"] if silent else self.named(t, i))[: len(slots)]
                row += [None] * (len(header) - len(row) - len(slots) * (len(self.waves) - t - 1))
        return [header, *rows]

    def composition(self):
        return [[time for t in np.flatnonzero(here) for time in (t + 1, t + 1)] for here in self.present.T]


@st.composite
def surveys(draw, numbered=False, unknown=True, dates=True):
    """`numbered` surveys have the IDs and waves 1, 2, 3; `unknown` ones have single unknown ties."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    steps, count = draw(st.integers(2, 4)), draw(st.integers(5, 11))
    waves = WAVE_NAMES[0] if numbered else draw(st.sampled_from(WAVE_NAMES + [DATES] * dates))
    ids = [str(i + 1) for i in range(count)] if numbered else draw(st.permutations(ODD_IDS))[:count]
    present = rng.random((steps, count)) < draw(st.sampled_from([0.6, 1]))
    present[:, :3] = present[rng.integers(steps, size=count), np.arange(count)] = True
    respondent = present & (rng.random(present.shape) < 0.8)
    respondent[:, 0] = True
    level = np.stack(
        [rng.integers(-1, 3, present.shape), np.tile(rng.integers(2, size=count), (steps, 1))], -1
    )
    level[:, 0, 0] = 1
    level[~present] = -1
    dyads = rng.choice([0, 0, 0, 1, 2, 9 * unknown], size=(steps, count, count))
    dyads[:, 1:, 0], dyads[:, 0, 1] = rng.integers(2, size=(steps, count - 1)), 1
    dyads[~respondent] = 9
    dyads[~(present[:, :, None] & present[:, None, :])] = 10
    dyads[:, np.arange(count), np.arange(count)] = 0
    return Survey(waves[:steps], ids, present, respondent, level, dyads, rng)


def assert_same_data(found, expected):
    xr.testing.assert_equal(found, expected)
    assert found.attrs["levels"] == expected.attrs["levels"]
    assert found.attrs.get("directed") == expected.attrs.get("directed")
