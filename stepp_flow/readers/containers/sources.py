"""From a name in the study to what it holds. A file is told by its content, not by its extension."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from stepp_flow.errors import InputError
from stepp_flow.panel import limits
from stepp_flow.readers.containers import graphml, graphs, pajek, r_files, stacks, ucinet, workbooks
from stepp_flow.readers.containers.decoding import decode
from stepp_flow.readers.containers.delimited import read_delimited
from stepp_flow.readers.containers.frames import object_grids
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.containers.labelled import read_spss, read_stata
from stepp_flow.readers.containers.paths import expand, locate, stacked_files
from stepp_flow.readers.containers.unpacking import read_bytes
from stepp_flow.readers.grids.grid import Grid, Provenance
from stepp_flow.readers.grids.where import keeps_group
from stepp_flow.readers.reading import Reading


def load(names: Sequence[str], role: str, reading: Reading) -> list[Grid | Graph]:
    """What the files or objects hold, in order, each with its origin. Some hold a grid for each wave."""
    limits.WAVES.check(len(names), f"[data] {role}")
    for name in sorted({name for name in names if names.count(name) > 1}):
        reading.warn(name, "it is given for more than one wave. Check that this is meant.")
    loaded: list[tuple[Grid | Graph, Provenance]] = []
    count = 0
    for name in names:
        members = reading.members[name] if name in reading.members else expand(name, reading.base)
        held = {
            member: _load(member.name, role, reading)
            for member in members
            if keeps_group(member.group, reading)
        }
        most = max(map(_count_waves, held.values()), default=1)
        for member, found in held.items():
            if not found or any(isinstance(grid, Grid) and not grid.cells.size for grid in found):
                no_ties = " For a wave without ties, write the header source,target alone." * (role == "ties")
                raise InputError(
                    f"{member.name}: it is empty. Check that it is the right file, and was saved.{no_ties}"
                )
            if _count_waves(found) != (1 if member.wave else most):
                raise InputError(
                    f"{member.name}: it holds {_count_waves(found)} waves, unlike the other files of {name}. "
                    "Save a file for each group and wave, and write {group} and {wave} in their name."
                )
            for at, source in enumerate(found):
                own = (
                    source.origin
                )  # a file of several groups, as RSiena's is, says which each source is about
                if member.group or keeps_group(own.group, reading):
                    group = "/".join(filter(None, (member.group, own.group)))
                    loaded.append(
                        (source, Provenance(group, member.wave, count + (own.number if own.group else at)))
                    )
        count += most
    return [replace(source, origin=origin._replace(of=count)) for source, origin in loaded]


def _count_waves(found: Sequence[Grid | Graph]) -> int:
    return max(Counter(source.origin.group for source in found).values(), default=0)


def load_grids(names: Sequence[str], role: str, reading: Reading) -> list[Grid]:
    grids = []
    for found in load(names, role, reading):
        if isinstance(found, Graph):
            raise InputError(f"{found.file}: this is a network, not a table. Give it as ties.")
        grids.append(found)
    return grids


def load_one_each(name: str, role: str, reading: Reading) -> list[Grid]:
    """The one table of each file that the name stands for."""
    grids = load_grids([name], role, reading)
    if grids and grids[0].origin.of > 1:
        raise InputError(f"{name}: it holds {grids[0].origin.of} tables. Give one for {role}.")
    return grids


def _load(name: str, role: str, reading: Reading) -> Sequence[Grid | Graph]:
    if name in reading.objects:
        value = reading.objects[name]
        return [graphs.from_networkx(value, name)] if graphs.is_networkx(value) else object_grids(value, name)
    if files := stacked_files(name, reading.base):
        return [stacks.stack(name, {file: _load(file, role, reading) for file in files}, reading)]
    path, part = locate(name, reading.base)
    content = read_bytes(path, name)
    if content.startswith(workbooks.MARKS):
        return [workbooks.read_workbook(content, name, part, role, reading)]
    if content.startswith(r_files.MARKS):
        return r_files.read_r(content, name, part, reading)
    if part is not None:
        raise InputError(f"{name}: only workbooks and R files have named parts. Remove ':{part}'.")
    if content.startswith((b"$FL2", b"$FL3")):
        return [read_spss(content, name)]
    # Stata's formats before 13 begin with their number, the byte order and a 1.
    if content.startswith(b"<stata_dta>") or content[1:3] in (b"\x01\x01", b"\x02\x01"):
        return [read_stata(content, name)]
    text = decode(content, name, reading)
    if graphml.is_xml(text):
        return graphml.read_graphml(text, name)
    if ucinet.is_dl(text):
        return ucinet.read_dl(text, name, reading)
    return pajek.read_pajek(text, name) if pajek.is_pajek(text) else [read_delimited(text, name, reading)]
