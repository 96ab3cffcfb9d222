"""Run the cross-check set under AddressSanitizer and UBSan, whose runtime must be preloaded."""

import os
import sys
import tempfile
from dataclasses import replace

import numpy as np

from gpu_msr._backends import cuda_compiler, open_backend
from gpu_msr._tools.crosscheck import budgeted, compare, record
from gpu_msr._tools.examples import crosscheck_set

from .build import SANITIZERS
from .standin import Gpu, on_device

if __name__ == "__main__":
    # Without guard bytes, each array ends where the sanitizer's red zone starts.
    gpu = Gpu(flags=("-O1", *SANITIZERS), guard=0)
    sys.modules["cupy"] = gpu.module
    cache = tempfile.TemporaryDirectory()
    os.environ["CUPY_CACHE_DIR"], cuda_compiler.start_compiler = cache.name, gpu.start_compiler
    for name, data, options in crosscheck_set():
        if (
            "outliers" in name
            or "filter" in name
            or "moments" in name
            or "best clusters" in name
            or name
            in (
                "plain",
                "high dimensions",
                "resumed, high dimensions",
                "max share, min size",
                "power 4, fair",
                "power 3, covering",
                "paper",
            )
        ):
            if name == "covering, outliers":  # the fair one with outliers runs the same code
                continue
            options = replace(options, max_nodes=options.max_nodes or 40, strings=160)
            options = budgeted(options, data, strings_given=True)
            difference = compare(
                open_backend("cuda"), options, data, record(open_backend("numpy"), options, data)
            )
            assert difference is None, f"{name}: {difference}"
    cache.cleanup()
    print(*sorted(gpu.kernels), flush=True)

    # The sanitizer must be able to see a read past the end, and ends the process when it does.
    cupy = gpu.module
    code = 'extern "C" __global__ void peek(double* a) { a[0] = a[4]; }'
    cupy.RawModule(code=code).get_function("peek")((1,), (1,), (on_device(cupy, np.zeros(4)),))
