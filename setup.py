"""Build the host kernels, once per instruction set. Without a compiler the install goes on."""

import platform
import runpy
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

KERNELS = Path("gpu_msr/kernels")
# Contraction into fused multiply-adds would break the equality of the backends. Only the float32
# filter has any, by name.
FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
AVX2 = ["-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mpopcnt"]
LEVELS = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    LEVELS["avx2"] = AVX2
    LEVELS["avx512"] = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"]


class BuildKernels(build_ext):
    """The builds share one source file, so each includes it from a file of its own."""

    def build_extensions(self) -> None:
        self.parallel = True
        Path(self.build_temp).mkdir(parents=True, exist_ok=True)
        digest = runpy.run_path(str(KERNELS / "digest.py"))["source_digest"](KERNELS)
        for extension in self.extensions:
            stub = Path(self.build_temp) / f"{extension.name}.cpp"
            stub.write_text(f'#define SOURCE_DIGEST {digest}LL\n#include "entry_host.cpp"\n')
            extension.sources = [str(stub)]
        super().build_extensions()

    def get_source_files(self) -> list[str]:
        return [str(KERNELS / "entry_host.cpp")]

    def get_ext_filename(self, fullname: str) -> str:
        return f"{Path(*fullname.split('.'))}.so"


class WheelForAnyPython(bdist_wheel):
    """The kernels are loaded with ctypes, and use nothing of Python."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(
    cmdclass={"build_ext": BuildKernels, "bdist_wheel": WheelForAnyPython},
    ext_modules=[
        Extension(
            f"gpu_msr.kernels.host_{level}",
            [str(KERNELS / "entry_host.cpp")],
            include_dirs=[str(KERNELS)],
            extra_compile_args=[*FLAGS, "-pthread", "-Wno-psabi", *flags],
            extra_link_args=["-pthread"],
            language="c++",
            optional=True,
        )
        for level, flags in LEVELS.items()
    ],
)
