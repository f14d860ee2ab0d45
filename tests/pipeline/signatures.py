"""As a program: for each study file, print what its rehearsals would compile that a run of it does not."""

import json
import sys
from pathlib import Path

from numba.core.compiler import run_frontend
from numba.core.dispatcher import Dispatcher
from numba.core.typed_passes import type_inference_stage

from stepp_flow.kernels.sampler.sweep import run_moves
from stepp_flow.pipeline.needs import KERNELS, kernel_of, needed
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.rehearsals import REHEARSALS
from stepp_flow.pipeline.run import open_run
from stepp_flow.storage.folder import Folder


def kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("stepp_flow.kernels")]
    return {found for module in modules for found in vars(module).values() if isinstance(found, Dispatcher)}


def loaded():
    return {(kernel.__name__, str(signature)) for kernel in kernels() for signature in kernel.signatures}


def compare(study, overrides):
    for kernel in kernels():
        kernel._reset_overloads()
    prepared = prepare(study, overrides)
    with open_run(prepared, Folder(Path(study).with_name("results")), None, progress=False) as run:
        for stage in run.stages:
            run.stage(stage)
    used = [name for name in KERNELS if kernel_of(name).signatures]
    for (
        signature
    ) in run_moves.signatures:  # a cached kernel does not load those that it calls, but typing it does
        contexts = run_moves.typingctx, run_moves.targetctx
        type_inference_stage(*contexts, run_frontend(run_moves.py_func), signature, None)
    before, wanted = loaded(), needed(prepared.study, prepared.panel, run.stages)
    for name in wanted:
        REHEARSALS[name]()
    return {"used": used, "needed": wanted, "extra": sorted(name for name, _ in loaded() - before)}


if __name__ == "__main__":
    print(json.dumps([compare(*study) for study in json.loads(sys.argv[1])]))
