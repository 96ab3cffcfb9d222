"""Compile CUDA source, unchanged, against the emulator."""

import ctypes
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

COMPILER = shutil.which(os.environ.get("CXX", "g++"))
SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
_FOLDER = tempfile.TemporaryDirectory(prefix="gpu-msr-emulator-")


def _run(*arguments, text):
    done = subprocess.run(
        [COMPILER, "-xc++", "-", *arguments], input=text, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@cache
def build(code, flags):
    """The library, with signature_, launch_ and bound_ functions for each kernel."""
    marked = re.findall(
        r"__global__\s+void\s+(?:__launch_bounds__\(([^),]*)[^)]*\)\s+)?(\w+)\(",
        _run("-E", "-P", text=code),
    )
    exports = "".join(
        f'EXPOSE({name})\nextern "C" int bound_{name}() {{ return {bound or 1024}; }}\n'
        for bound, name in marked
    )
    path = Path(tempfile.mkdtemp(dir=_FOLDER.name)) / "kernels.so"
    header = Path(__file__).with_name("cuda_emulator.h")
    options = (
        "-std=c++17",
        "-ffp-contract=off",
        "-shared",
        "-fPIC",
        "-Wl,-Bsymbolic",
        "-fno-gnu-unique",
    )
    _run(*options, *flags, "-include", str(header), "-o", str(path), text=f"{code}\n{exports}")
    return ctypes.CDLL(str(path))
