"""Python reads the same constants from the headers as the compiler does."""

import subprocess

from emulator.build import COMPILER

from gpu_msr.kernels.constants import SOURCES, K, parse


def test_the_compiler_agrees_with_every_constant(emulate):
    claims = "".join(f"static_assert({name} == {value!r});\n" for name, value in vars(K).items())
    emulator = SOURCES.parents[1] / "tests/emulator/cuda_emulator.h"
    done = subprocess.run(
        [
            COMPILER,
            "-std=c++17",
            "-fsyntax-only",
            "-I",
            SOURCES,
            "-include",
            emulator,
            "-xc++",
            "-",
        ],
        input=f'#include "entry_cuda.cu"\n{claims}',
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert {"ORDER_FIELDS", "SETTLED", "SUPPORT_FULL", "MARGIN", "WARPS"} <= vars(K).keys()


def test_expressions_are_not_guessed_at():
    source = "enum E {\n A = -2,  // B\n C };\nconstexpr double X = 0x1p-2, Y = 2 * X, Z = 3;"
    assert parse(source) == {"A": -2, "C": -1, "X": 0.25, "Z": 3}
