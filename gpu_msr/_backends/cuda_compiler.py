"""Compile the CUDA kernels once, and keep the result beside CuPy's own.

NVRTC takes many seconds and cannot be interrupted, and a process that exits while one of its
threads is in it can crash. So it runs in a process of its own, which is this module as a script.
That process finishes even if nobody waits for it any more, so the next solve finds its result.
"""

from __future__ import annotations

import hashlib
import os
import re
import struct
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
OLDEST_DEVICE = 60  # Pascal is the first to add float64 atomically, which `earn` and `box` do
FILE_VERSION = 2  # part of a cached file's name, so a change in how it is written retires old ones

_refused: set[Path] = set()  # files that the driver has refused, and that could not be deleted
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
    if capability < OLDEST_DEVICE:
        raise BackendError(
            f"the device is sm_{capability}, and the kernels need sm_{OLDEST_DEVICE} (Pascal) or "
            "later, because they add float64 atomically; use --backend cpu"
        )
    known = nvrtc.getSupportedArchs()
    if capability < min(known):
        raise BackendError(
            f"the device is sm_{capability}, and CUDA {nvrtc.getVersion()[0]} starts at "
            f"sm_{min(known)}; run {SWITCH_TO_12}"
        )
    nearest = max(arch for arch in known if arch <= capability)
    return f"sm_{nearest}" if nearest == capability else f"compute_{nearest}"


@cache
def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="gpu-msr-", ignore_cleanup_errors=True)


@cache
def _key(source: str, *recipe: object) -> str:
    return hashlib.sha256(repr((source, *recipe)).encode()).hexdigest()


def _place(nvrtc: Any, target: str) -> Path:
    """Where the compiled kernels are, or else where they can be written."""
    key = _key(cuda_source(), OPTIONS, nvrtc.getVersion(), FILE_VERSION)
    name = f"gpu-msr-{key[:24]}-{target}.{'cubin' if target.startswith('sm_') else 'ptx'}"
    folder = Path(os.path.expanduser(os.environ.get("CUPY_CACHE_DIR") or "~/.cupy/kernel_cache"))
    path = folder.absolute() / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if path not in _refused and (path.exists() or os.access(folder, os.W_OK)):
            return path
    return Path(_temporary_folder().name) / name


def is_cached(nvrtc: Any, capability: int) -> bool:
    return _place(nvrtc, target_for(nvrtc, capability)).exists()


def discard(path: Path) -> None:
    """Have the next call of `compiled` make a file anew."""
    try:
        path.unlink(missing_ok=True)
    except OSError:
        _refused.add(path)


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
    path = _place(nvrtc, target)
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


def _whole_cubin(code: bytes) -> bytes:
    """CuPy takes a cubin's last byte for the end of a string, and drops it.

    That byte is the top of a 64-bit size in one of the two tables that end an ELF file, so it is 0.
    """
    programs, sections, _, _, *sizes = struct.unpack_from("<QQIHHHHH", code, 32)
    return code.ljust(max(programs + sizes[0] * sizes[1], sections + sizes[2] * sizes[3]), b"\0")


def _first_error(log: str) -> str:
    """Warnings may come before it."""
    return next((line for line in log.splitlines() if re.search(r"\berror\b", line)), log)


def _compile(target: str, path: Path) -> None:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(cuda_source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, f"-arch={target}"))
    except nvrtc.NVRTCError as error:
        raise BackendError(_first_error(nvrtc.getProgramLog(program)) or str(error)) from None
    binary = path.suffix == ".cubin"
    code = _whole_cubin(nvrtc.getCUBIN(program)) if binary else nvrtc.getPTX(program)
    write_atomically(str(path), code)


if __name__ == "__main__":
    try:
        _compile(sys.argv[1], Path(sys.argv[2]))
    except Exception as failure:
        sys.exit(first_line(failure))
