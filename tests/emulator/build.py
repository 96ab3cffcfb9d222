"""Compile CUDA source, unchanged, against the emulator."""

import ctypes
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

COMPILER = shutil.which(os.environ.get("CXX", "g++"))
SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
# For races.h. The sanitizer's own runtime is not linked.
RACES = (
    "-fsanitize=thread",
    "--param=tsan-instrument-func-entry-exit=0",
    "-fno-threadsafe-statics",
)
# The kernels of a short search in few dimensions, without a constraint.
SEARCH = (
    *("locate", "compare", "arrange", "seat", "plant", "enclose", "outermost", "traverse", "file"),
    *(
        "extend",
        "grade",
        "rank",
        "take",
        "scan",
        "decide",
        "nominate",
        "cover",
        "judge",
        "conclude",
    ),
    "holders",
)
SHARED_FOLDER = "GPU_MSR_TEST_BUILDS"
_FOLDER = tempfile.TemporaryDirectory(prefix="gpu-msr-emulator-")
os.environ.setdefault(SHARED_FOLDER, _FOLDER.name)  # the first process of a run lends its own


def _run(*arguments, text):
    done = subprocess.run(
        [COMPILER, "-xc++", "-", *arguments], input=text, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@cache
def build(code, flags):
    """The library, with signature_, launch_ and bound_ functions for each kernel."""
    import fcntl

    folder = Path(os.environ[SHARED_FOLDER])
    path = folder / f"{hashlib.sha256(repr((code, flags)).encode()).hexdigest()}.so"
    with open(path.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            _compile(code, flags, path)
    return ctypes.CDLL(str(path))


def _compile(code, flags, path):
    marked = re.findall(
        r"__global__\s+void\s+(?:__launch_bounds__\(([^),]*)[^)]*\)\s+)?(\w+)\(",
        _run("-E", "-P", text=code),
    )
    exports = "".join(
        f'EXPOSE({name})\nextern "C" int bound_{name}() {{ return {bound or 1024}; }}\n'
        for bound, name in marked
    )
    header = Path(__file__).with_name("cuda_emulator.h")
    options = ("-std=c++17", "-ffp-contract=off", "-fPIC", "-fno-gnu-unique", "-include", header)
    _run(*options, *flags, "-c", "-o", path.with_suffix(".o"), text=f"{code}\n{exports}")
    linked = [flag for flag in flags if flag not in RACES]
    command = [COMPILER, "-shared", "-Wl,-Bsymbolic", *linked, path.with_suffix(".o"), "-o", path]
    subprocess.run(command, check=True)


def replacing(old, new, needed=SEARCH, times=1):
    """An edit of the CUDA source. Only the `needed` kernels are compiled, which is much faster."""

    def edit(code):
        assert code.count(old) == times
        listed = r"\b\w*(?:TEAM|LANE|SQUAD|CREW)\((\w+), [\w<>]+, \w+_ARGS\)"
        stubs = "".join(
            f'extern "C" __global__ void msr_{name}(int) {{}}\n'
            for name in re.findall(listed, code)
            if name not in needed
        )
        code = re.sub(listed, lambda found: found[0] * (found[1] in needed), code)
        return code.replace(old, new) + stubs

    return edit
