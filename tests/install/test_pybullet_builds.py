import itertools
import os
import subprocess
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from support import ARMLAB, PROJECT

SYSTEMS = {
    "Linux": ("linux", "x86_64"),
    "Linux on ARM": ("linux", "aarch64"),
    "Windows": ("win32", "AMD64"),
    "Windows on ARM": ("win32", "ARM64"),
    "Apple silicon": ("darwin", "arm64"),
    "Intel macOS": ("darwin", "x86_64"),
}
# The files that pybullet 3.2.7 and pybullet-arm64 3.2.8 have on PyPI, by Python 3.x.
OFFICIAL = {"Linux": (10, 11)}
FORK = {"Linux": range(10, 14), "Windows": range(10, 14), "Apple silicon": range(10, 14), "Intel macOS": (11, 12)}


@pytest.mark.parametrize(("system", "minor"), list(itertools.product(SYSTEMS, range(10, 16))))
def test_one_pybullet_is_chosen_and_it_is_the_fork_only_where_that_alone_has_a_wheel(system, minor):
    computer = dict(
        zip(("sys_platform", "platform_machine"), SYSTEMS[system], strict=True), python_version=f"3.{minor}"
    )
    builds = [Requirement(text) for text in PROJECT["dependencies"] if text.startswith("pybullet")]
    chosen = [f"{build.name}{build.specifier}" for build in builds if build.marker.evaluate(computer)]
    only_fork = minor in FORK.get(system, ()) and minor not in OFFICIAL.get(system, ())
    assert chosen == ["pybullet-arm64==3.2.8" if only_fork else "pybullet>=3.2.7"]


def armlab_with(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(folder).absolute())}
    return subprocess.run([*ARMLAB, *arguments], env=environment, capture_output=True, text=True, check=False)


def test_two_builds_at_once_are_named_with_the_way_out(write):
    for name in ("pybullet-3.2.7.dist-info", "pybullet_arm64-3.2.8.dist-info", "pybullet_planning-0.6.dist-info"):
        write("", f"site/{name}/METADATA")
    for arguments in (["run", "rotating_cylinder"], ["--version"]):
        done = armlab_with("site", *arguments)
        assert done.returncode == 0
        assert "pybullet 3.2.7 and pybullet-arm64 3.2.8 are both installed" in done.stdout
        assert '"pip uninstall pybullet pybullet-arm64"' in done.stdout


def test_a_pybullet_that_went_with_its_twin_is_one_line(write):
    write("raise ImportError('No module named pybullet')", "site/pybullet.py")
    done = armlab_with("site", "run", "rotating_cylinder")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pip install --force-reinstall --no-deps pybullet" in done.stderr
