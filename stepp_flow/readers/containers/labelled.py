"""Stata and SPSS files, whose codes may have labels."""

import io
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd

from stepp_flow.panel import limits
from stepp_flow.readers.containers.frames import frame_grid
from stepp_flow.readers.containers.unpacking import damaged, remembered, require_library
from stepp_flow.readers.grids.grid import Grid, check_size

_SPSS_SECONDS = 120


def read_stata(content: bytes, file: str) -> Grid:
    with (
        damaged(file, "a Stata file"),
        pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader,
    ):
        frame = reader.read()
        # Only this private list says which set of labels each column uses.
        sets = dict(zip(frame.columns, reader._lbllist, strict=True))
        labels = reader.value_labels()
        return frame_grid(frame, file, {name: labels[used] for name, used in sets.items() if used in labels})


def read_spss(content: bytes, file: str) -> Grid:
    """Values that the file declares as missing are missing."""
    require_library("pyreadstat", file, "SPSS files")
    return _spss_grid(content, file)


@remembered
def _spss_grid(content: bytes, file: str) -> Grid:
    command = [sys.executable, "-P", str(Path(__file__).with_name("spss_process.py")), str(limits.CELLS.most)]
    with damaged(file, "an SPSS file"):
        done = subprocess.run(command, input=content, capture_output=True, timeout=_SPSS_SECONDS)
        if done.returncode:
            raise ValueError(
                (done.stderr.decode(errors="replace").splitlines() or ["it stopped the reader"])[-1]
            )
        (height, width), columns, labels = pickle.loads(done.stdout)
        check_size(height, width, file)
        return frame_grid(pd.DataFrame(columns), file, labels)
