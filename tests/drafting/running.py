"""Drafting a study, and looking at what it reads."""

import shlex
import shutil
import tomllib
from pathlib import Path
from typing import NamedTuple

from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.new import new_study
from stepp_flow.panel.counts import data_counts
from stepp_flow.pipeline.prepare import prepare
from tests.support.cases import CASES


class Drafted(NamedTuple):
    """`study` is the file's tables, and `lines` are what the command prints."""

    study: dict
    panel: object
    model: object
    asker: Asker
    lines: list[str]

    @property
    def ties(self):
        return [wave["ties"] for wave in data_counts(self.panel)["waves"]]

    @property
    def actors(self):
        return self.panel["present"].sum("actor").values.tolist()

    @property
    def to_check(self):
        return "\n".join(self.asker.to_check)

    def holders(self, name):
        """By wave, how many have each level."""
        return [wave["levels"][name] for wave in data_counts(self.panel)["waves"]]


def drafted(*files, behavior=None, replies=None, then_enter=False, forces=False, **keys):
    """Draft in the folder `study`. With `replies`, a user is there, and must be asked for each of them.

    A further question is an error, unless the user will `then_enter` the default.
    """
    shutil.rmtree("study", ignore_errors=True)
    waiting = iter(replies or ())
    asker = Asker(None if replies is None else lambda _: next(waiting, "") if then_enter else next(waiting))
    given = {f"data.{key}": value for key, value in keys.items()}
    lines, _ = new_study(Path("study"), list(map(str, files)), behavior, given, asker, forces)
    assert list(waiting) == []
    prepared = prepare("study/study.toml")
    study = tomllib.loads(Path("study/study.toml").read_text(encoding="utf-8"))
    return Drafted(study, prepared.panel, prepared.study.model, asker, lines)


def drafted_case(name, **options):
    """Run the case's COMMAND.txt on a copy of its files."""
    shutil.copytree(CASES / name, ".", dirs_exist_ok=True)
    files = shlex.split(Path("COMMAND.txt").read_text())[3:]
    if "--behavior" in files:
        *files, _, options["behavior"] = files
    return drafted(*files, **options)
