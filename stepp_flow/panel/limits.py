"""The largest data that is taken on. Anything past a limit is refused before memory is spent on it."""

from typing import NamedTuple

from stepp_flow.errors import InputError


class Limit(NamedTuple):
    most: int
    unit: str
    remedy: str

    def check(self, found: int, file: str) -> None:
        if found > self.most:
            raise InputError(f"{file}: more than the limit of {self.most:,} {self.unit}. {self.remedy}")


_SMALLER = "Save only the rows and columns that the study uses."
_ONE_GROUP = "Study one school or group at a time."
_GROUPS = 'The limit is for each group: name the column of classes or schools, as in group = "class".'

FILE_BYTES = Limit(250_000_000, "bytes in a file, once unpacked", _SMALLER)
CELLS = Limit(40_000_000, "cells in a table", _SMALLER)
ROWS = Limit(10_000_000, "rows in a table", _SMALLER)
COLUMNS = Limit(20_000, "columns in a table", _SMALLER)
WAVES = Limit(1_000, "waves", "Check that the wave column holds the wave, and not the time of each answer.")
ACTORS = Limit(1_000_000, "actors", _ONE_GROUP)
ACTOR_WAVES = Limit(20_000_000, "actors × waves", "Check that an actor has the same ID in every wave.")
VALUES = Limit(200_000_000, "actors × waves × covariates", _SMALLER)
ACTORS_WITH_TIES = Limit(2_000, "actors whose ties are modeled", _GROUPS)
DYADS = Limit(200_000_000, "pairs of actors over all waves", _GROUPS)

# Squared distances between larger positions, times masses, would lose all precision.
LARGEST_NUMBER = 1e12
