"""Results as files for other programs: JSON and CSV."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from stepp_flow.report.blocks import Col, Tabular
from stepp_flow.report.wording import defined


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(plain(summary), indent=2, allow_nan=False) + "\n"


def as_csv(table: Tabular) -> str:
    """Every column at full precision, with an empty cell for what is undefined."""
    text = io.StringIO()
    writer = csv.writer(text)
    last = ["caution"] if table.cautions else []
    writer.writerow([_inert(column_key(column)) for column in table.columns] + last)
    for index, row in enumerate(table.rows):
        cells = [_csv_cell(column, value) for column, value in zip(table.columns, row, strict=True)]
        writer.writerow(cells + [_inert(table.cautions[index]) for _ in last])
    # Excel reads UTF-8 only after a byte-order mark, which some other readers show as text.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def column_key(column: Col) -> str:
    return column.key or "_".join(re.findall(r"\w+", column.heading.lower()))


def _csv_cell(column: Col, value: Any) -> str:
    if column.kind == "text":
        return "" if value is None else _inert(str(value))
    if not defined(value):
        return ""
    return str(int(value)) if column.kind == "count" and value == int(value) else repr(float(value))


def _inert(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would take it for a formula."""
    formula = re.match(r"[\t\r\n]|\s*[=+\-@＝＋－＠]", text) and not re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text)
    return f"'{text}" if formula else text
