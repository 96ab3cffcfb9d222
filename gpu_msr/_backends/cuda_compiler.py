"""Compile the CUDA kernels once, and keep the result beside CuPy's own.

NVRTC takes many seconds and cannot be interrupted, and a process that exits while one of its
threads is in it can crash. So it runs in a process of its own, which is this module as a script.
That process finishes even if nobody waits for it any more, so the next solve finds its result.
"""

from __future__ import annotations

import hashlib
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .._base.clock import Clock
from .._base.files import write_atomically
from .._base.text import first_line
from .._errors import BackendError
from ..kernels.constants import SOURCES
from .cuda_faults import INSTALL, SWITCH_TO_12

# A fused multiply-add rounds once where the other backends round twice.
OPTIONS = ("--std=c++17", "--fmad=false", "--device-as-default-execution-space")

_compilers: dict[tuple[int, Path], subprocess.Popen[str]] = {}  # by our process, and their result
_lock = threading.Lock()


@cache
def cuda_source() -> str:
    """The entry file with its headers in place."""
    seen: set[str] = set()

    def inline(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (SOURCES / name).read_text().replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"', lambda found: inline(found[1]), text)

    return inline("entry_cuda.cu")


def target_for(nvrtc: Any, capability: int) -> str:
    """What to compile for: the device itself, or else PTX that its driver translates."""
    known = nvrtc.getSupportedArchs()
    if capability >= min(known):
        nearest = max(arch for arch in known if arch <= capability)
        return f"sm_{nearest}" if nearest == capability else f"compute_{nearest}"
    major = nvrtc.getVersion()[0]
    raise BackendError(
        f"the device is sm_{capability}, and CUDA {major} starts at sm_{min(known)}; "
        + (f"run {SWITCH_TO_12}" if major > 12 and capability >= 50 else "use --backend cpu")
    )


@cache
def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="gpu-msr-", ignore_cleanup_errors=True)


def _place(nvrtc: Any, target: str) -> Path:
    """Where the compiled kernels are, or else where they can be written."""
    key = hashlib.sha256(repr((cuda_source(), OPTIONS, nvrtc.getVersion())).encode()).hexdigest()
    name = f"gpu-msr-{key[:24]}-{target}.{'cubin' if target.startswith('sm_') else 'ptx'}"
    folder = Path(os.path.expanduser(os.environ.get("CUPY_CACHE_DIR") or "~/.cupy/kernel_cache"))
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / name).exists() or os.access(folder, os.W_OK):
            return folder / name
    return Path(_temporary_folder().name) / name


def start_compiler(target: str, path: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-W", "ignore", "-m", __name__, target, str(path)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        cwd=path.parent,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,  # out of reach of Ctrl-C
    )


def compiled(nvrtc: Any, capability: int, clock: Clock, announce: Callable[[str], object]) -> Path:
    """The file with the kernels for a device. It is waited for as long as the clock allows."""
    target = target_for(nvrtc, capability)
    path = _place(nvrtc, target).absolute()
    key = os.getpid(), path
    if path.exists():
        if finished := _compilers.pop(key, None):
            finished.communicate()
        return path
    announce(
        f"compiling the CUDA kernels for sm_{capability}, which takes up to a minute and is needed "
        "once; gpu-msr doctor does it ahead of a solve"
    )
    try:
        with _lock:
            compiler = _compilers[key] = _compilers.get(key) or start_compiler(target, path)
    except OSError as error:
        raise BackendError(f"the compiler does not start ({error}); use --backend cpu") from None
    while compiler.poll() is None:
        clock.check()
        time.sleep(0.02)
    complaint = compiler.communicate()[1] if _compilers.pop(key, None) else ""
    if not path.exists():
        raise BackendError(f"the kernels do not compile ({first_line(complaint)}); run {INSTALL}")
    return path


def _compile(target: str, path: Path) -> None:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(cuda_source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, f"-arch={target}"))
    except nvrtc.NVRTCError as error:
        raise BackendError(nvrtc.getProgramLog(program) or str(error)) from None
    code = (nvrtc.getCUBIN if path.suffix == ".cubin" else nvrtc.getPTX)(program)
    write_atomically(str(path), code)


if __name__ == "__main__":
    try:
        _compile(sys.argv[1], Path(sys.argv[2]))
    except Exception as failure:
        sys.exit(first_line(failure))
