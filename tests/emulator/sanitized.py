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
    gpu = Gpu(flags=("-Og", *SANITIZERS), guard=0)
    sys.modules["cupy"] = gpu.module
    cache = tempfile.TemporaryDirectory()
    os.environ["CUPY_CACHE_DIR"], cuda_compiler.start_compiler = cache.name, gpu.start_compiler
    for name, data, options in crosscheck_set():
        if name in ("covering, outliers", "covering, fair"):  # the one with both runs the same code
            continue
        options = replace(options, max_nodes=options.max_nodes or 40, strings=160)
        options = budgeted(options, data, strings_given=True)
        events = record(open_backend("numpy"), options, data)
        difference = compare(open_backend("cuda"), options, data, events)
        assert difference is None, f"{name}: {difference}"
    cache.cleanup()
    print(*sorted(gpu.kernels), flush=True)

    # The sanitizer must see a read past the end: of an array, and of a fiber's own numbers after a
    # switch. It ends the process when it does.
    for values in "a", "own":
        body = f"double own[4] = {{}}, *volatile read = {values}; __syncthreads(); a[0] = read[4];"
        if not (child := os.fork()):
            code = f'extern "C" __global__ void peek(double* a) {{ {body} }}'
            peek = gpu.module.RawModule(code=code).get_function("peek")
            peek((1,), (1,), (on_device(gpu.module, np.zeros(4)),))
            os._exit(0)
        os.waitpid(child, 0)
