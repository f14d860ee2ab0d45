"""A power study from the bundled pilot that is small enough for a test."""

from stepp_flow.pipeline.examples import write_example
from stepp_flow.study.toml_file import read_toml

SMALL = """
[fit]
chains = 2
warmup = 20
max_sweeps = 60

[simulation]
replicates = {replicates}
assume = {{ drinks.chances = [0.15, 0.5] }}
grid = {{ groups = [2, 3] }}
"""


def write_power_study(folder, replicates=3):
    study = write_example("power", folder)
    study.write_text(study.read_text().partition("\n[simulation]")[0] + SMALL.format(replicates=replicates))
    assert read_toml(study)["simulation"]["replicates"] == replicates
    return study
