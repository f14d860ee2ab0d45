"""A report's tables and warnings as Prefect artifacts."""

import re
import string
from typing import TYPE_CHECKING, Any

from prefect.artifacts import create_table_artifact

from stepp_flow.report.blocks import Tabular
from stepp_flow.report.exports import column_key, plain

if TYPE_CHECKING:
    from stepp_flow.report.outputs import Outputs

MOST_ROWS = 500


def publish(outputs: "Outputs", folder: str) -> None:
    """An artifact for each table, under a key such as `stepp-fit-parameters`, and one for the warnings."""
    if warnings := outputs.summary["warnings"]:
        rows = [{"warning": text} for text in warnings]
        create_table_artifact(rows, "stepp-warnings", _markdown(f"Warnings about the results in {folder}."))
    for table in outputs.tables:
        notes = [f"{table.title}.", table.note]
        if len(table.rows) > MOST_ROWS:
            notes.append(f"These are the first {MOST_ROWS} of {len(table.rows):,} rows.")
        if warnings:
            notes.append("Read it with the run's warnings, in the artifact stepp-warnings.")
        notes.append(f"From {folder}/tables/{table.name}.csv.")
        key = "-".join(["stepp", *re.findall("[a-z0-9]+", table.name.lower())])
        create_table_artifact(rows_of(table), key, _markdown(" ".join(filter(None, notes))))


def rows_of(table: Tabular) -> list[dict[str, Any]]:
    """The first rows in JSON's own types, since Prefect refuses NumPy's."""
    keys = [column_key(column) for column in table.columns]
    rows = [dict(zip(keys, plain(list(row)), strict=True)) for row in table.rows[:MOST_ROWS]]
    for row, caution in zip(rows, table.cautions, strict=False):
        row["caution"] = caution
    return rows


def _markdown(text: str) -> str:
    """Markdown that shows as `text`, whatever names a user chose."""
    return re.sub(f"[{re.escape(string.punctuation)}]", r"\\\g<0>", text)
