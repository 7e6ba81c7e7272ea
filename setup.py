"""What pyproject.toml cannot say: the optional C kernel, and the bundled files that live outside sim/."""

import shutil
import sys
from pathlib import Path

import numpy
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

NATIVE = Path("sim/armlab/kinematics/kernel/native")


class BuildWithBundledFiles(build_py):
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
            sources=[(NATIVE / "module.c").as_posix()],
            depends=[header.as_posix() for header in sorted(Path("sim").rglob("*.h"))],
            include_dirs=[numpy.get_include()],
            extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"],
            # Where it cannot be compiled, the numpy twin takes its place.
            optional=True,
        )
    ],
)
