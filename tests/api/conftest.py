import pandas as pd
import pytest

import stepp_flow as stepp
from tests.support.studies import EXAMPLES
from tests.support.worlds import TABLE1_MODEL


@pytest.fixture(scope="session")
def fit():
    """A fit whose data never were a study's files."""
    return stepp.fit(
        TABLE1_MODEL, stepp.read_panel(actors=pd.read_csv(EXAMPLES / "positions" / "actors.csv"))
    )


@pytest.fixture(scope="session")
def joint_fit():
    """From chains far too short to converge."""
    actors, ties = (pd.read_csv(EXAMPLES / "paper" / name) for name in ("actors.csv", "ties.csv"))
    panel = stepp.read_panel(actors=actors, ties=ties)
    return stepp.fit(TABLE1_MODEL, panel, chains=2, warmup=20, max_sweeps=20)
