"""Small invented data sets, each of a kind that is easily misread.

Each folder of `tests/cases/` has its right result in `EXPECTED.txt`, and either a `study.toml` or, in `COMMAND.txt`,
the `stepp new` command that drafts one.
"""

from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"
