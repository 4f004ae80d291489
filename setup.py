"""Compiles every .pyx in the package. All other settings are in pyproject.toml."""

import os
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No fused multiply-add, so that the kernels round the same way on every processor.
GCC_FLAGS = ["-O3", "-ffp-contract=off", "-fno-math-errno"]
MSVC_FLAGS = ["/O2", "/fp:precise"]
# With this variable set, one wheel serves every Python from 3.11 on.
STABLE_ABI = bool(os.environ.get("LCIC_STABLE_ABI"))


class BuildKernels(build_ext):
    def build_extension(self, extension):
        is_msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args += MSVC_FLAGS if is_msvc else GCC_FLAGS
        super().build_extension(extension)


def kernel(source):
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        depends=sorted(header.as_posix() for header in source.parent.glob("*.h")),
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )


setup(
    ext_modules=[kernel(source) for source in sorted(Path("lcic").rglob("*.pyx"))],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
