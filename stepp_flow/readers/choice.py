"""Files that can be read in several ways, of which their user must pick one."""

import json
import re
from collections.abc import Sequence

from stepp_flow.errors import InputError, listing


class Choice(InputError):
    """Bad input that is mended by setting `key` in the `table` of `[data]` to one of the `options`."""

    def __init__(self, problem: str, table: str = "", key: str = "", options: Sequence[str] = ()) -> None:
        self.problem, self.table, self.key, self.options = problem, table, key, list(options)
        quoted = list(map(toml_text, options))
        example = (
            f"{table} = {{ {toml_key(key)} = {quoted[0]} }} or {listing(quoted[1:], 5)}" if quoted else ""
        )
        super().__init__(f"{problem} Say which is meant under [data], with {example}." if quoted else problem)


def toml_key(key: str) -> str:
    """The key as a study file writes it."""
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_text(key)


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
