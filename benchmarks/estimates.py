"""The time and disk that `stepp check` predicts for each stage, against what a run takes.

python benchmarks/estimates.py [STUDY ...]      # by default, the bundled examples
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import stepp_flow.examples
from stepp_flow.pipeline.plan import Work, planned_work, stored_size
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.storage.folder import Folder


def measured(study: Path) -> Iterator[tuple[Work, float, int]]:
    """Each stage's plan, with the CPU seconds and the bytes that it took in this process."""
    prepared = prepare(study)
    with tempfile.TemporaryDirectory() as out, open_run(prepared, Folder(out), None, progress=False) as run:
        for work in planned_work(prepared.study, prepared.panel):
            start = time.process_time()
            run.stage(work.stage)
            yield work, time.process_time() - start, stored_size(run.job.store, work.stage)


def main() -> None:
    examples = sorted(Path(stepp_flow.examples.__file__).parent.glob("*/study.toml"))
    print("Run this twice: the first run of a new install includes compiling.")
    print(f"{'study':24}{'stage':17}{'planned s':>10}{'taken s':>9}{'planned MB':>12}{'taken MB':>10}")
    for study in [Path(name) for name in sys.argv[1:]] or examples:
        name = study.parent.name if study.stem == "study" else study.stem
        for work, seconds, size in measured(study):
            figures = f"{work.seconds:10.1f}{seconds:9.1f}{work.size / 1e6:12.2f}{size / 1e6:10.2f}"
            print(f"{name:24}{work.stage:17}{figures}", flush=True)


if __name__ == "__main__":
    main()
