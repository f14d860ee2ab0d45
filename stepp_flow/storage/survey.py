"""Which of a campaign's replicates are really in the store."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stepp_flow.campaign.batches import STATUS
from stepp_flow.campaign.spec import PENDING
from stepp_flow.storage.chunks import Batching, Coder, is_whole
from stepp_flow.storage.files import REQUESTS, FileSystem, Stamp, each

ALWAYS_CHECKED_BYTES = 2**30
READERS = 4


@dataclass(frozen=True)
class Survey:
    """The state of a stored campaign. A batch with a torn or missing file counts as pending."""

    status: NDArray[np.int8]
    chunks: set[str]  # the files of sound batches, as "variable/file"
    damaged: list[int]  # the batches that claim to be done and are not


def survey(
    files: FileSystem,
    group: str,
    grid: Batching,
    ranks: dict[str, int],
    checked: dict[str, Stamp],
    thorough: bool,
) -> Survey:
    """Check every batch. `checked` remembers whole files, so that they are read once.

    Of a large campaign, unless `thorough`, the files are only looked for; reading a torn one still raises.
    """
    # Status is listed first: a batch that a live run finishes meanwhile must not look damaged.
    listings = {"status": files.listing(f"{group}/status")}
    listings |= each(files, lambda name: files.listing(f"{group}/{name}"), set(ranks) - {"status"})
    stamps = {f"{name}/{file}": stamp for name in listings for file, stamp in listings[name].files.items()}
    thorough = thorough or sum(stamp.size for stamp in stamps.values()) <= ALWAYS_CHECKED_BYTES

    def sound(key: str) -> bool:
        path = f"{group}/{key}"
        if key not in stamps or not stamps[key].size:
            return False
        if thorough and checked.get(path) != stamps[key]:
            if not is_whole(files.read(path)):
                return False
            checked[path] = stamps[key]
        return True

    def keys(index: int) -> list[str]:
        return [f"{name}/{grid.file(index, rank)}" for name, rank in ranks.items()]

    def status_file(index: int) -> bytes | None:
        content = files.read(f"{group}/status/{grid.file(index, 0)}")
        return content if is_whole(content) and all(map(sound, keys(index))) else None

    found = Survey(np.full(grid.replicates, PENDING, np.int8), set(), [])
    claimed = [index for index in range(len(grid)) if f"status/{grid.file(index, 0)}" in stamps]
    coder, decoded = Coder(STATUS, grid.batch), {}
    with ThreadPoolExecutor(READERS if files.local else REQUESTS // 2) as pool:
        for index, content in zip(claimed, pool.map(status_file, claimed), strict=True):
            if content is None:
                found.damaged.append(index)
                continue
            if content not in decoded:  # most batches have the same status file: all finished
                decoded[content] = coder.decode(content)
            span = grid.span(index)
            found.status[span.start : span.stop] = decoded[content][: len(span)]
            found.chunks.update(keys(index))
    return found
