"""What pyproject.toml cannot say: the optional C kernel, and the bundled files that live outside sim/."""

import shutil
import sys
from pathlib import Path

import numpy
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

NATIVE = Path("sim/native")
# These are for gcc and clang. MSVC needs none, and exports only what is marked.
COMPILER_FLAGS = [
    "-O3",
    "-g0",
    # A square root is then one instruction.
    "-fno-math-errno",
    # This undoes Python's -fwrapv, which hinders the optimising of loops.
    "-fno-wrapv",
    # Only the module's init function is exported.
    "-fvisibility=hidden",
]


def native_files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in NATIVE.rglob(pattern))


class BuildWithBundledFiles(build_py):
    """Copies the robots and the scenarios into the package."""

    def run(self) -> None:
        super().run()
        for folder in ("robots", "scenarios"):
            target = Path(self.build_lib, "armlab", "bundled", folder)
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(folder, target)


setup(
    cmdclass={"build_py": BuildWithBundledFiles},
    ext_modules=[
        Extension(
            "armlab.kinematics._native",
            sources=native_files("*.c"),
            depends=native_files("*.h"),
            include_dirs=[numpy.get_include()],
            extra_compile_args=[] if sys.platform == "win32" else COMPILER_FLAGS,
            # Where it cannot be compiled, the numpy twin takes its place.
            optional=True,
        )
    ],
)
