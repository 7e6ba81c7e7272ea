"""What goes wrong on Windows, as far as another system can show it."""

import contextlib
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from armlab.batch.job import Job
from armlab.batch.pool import Pool
from references import unavailable
from support import ROOT, command, package_folder, robot_from

# These are the opening lines of sim/native/python/arrays.h.
PYTHON_HEADERS = """
#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL alpy_numpy_api
#include <Python.h>
#include <numpy/arrayobject.h>
"""

PLAIN_C_PROGRAM = """
import importlib.util, sys
import numpy as np
if sys.argv[1:]:
    spec = importlib.util.spec_from_file_location("armlab.kinematics._native", sys.argv[1])
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    assert sys.modules[spec.name].INSTRUCTIONS == "portable"
import armlab
from armlab.kinematics import kernel
assert not sys.argv[1:] or kernel._native.__file__ == sys.argv[1]
with armlab.Scene() as scene:
    robot, q = armlab.load_robot("ur5e"), np.random.default_rng(0).uniform(-2, 2, (20, 6))
    arm = scene.add_robot("arm", robot, start=q[0] / 9 + [0, -1, 1, -1, -1, 0])
    scene.add_body("post", shape={"cylinder": {"radius": 0.03, "length": 2}}, chain=[{"translate": [0.4, 0.4, 0]}])
    arm.move_line(scene.pose("arm.tool").position + 0.05)
    solved = robot.fk(robot.ik(robot.fk(q)).q).matrix
    values = [robot.fk(q).matrix, robot.jacobian(q), robot.inverse_dynamics(q, q, q), solved, arm.clearance(q), scene.time]
print(*np.concatenate([np.ravel(value) for value in values]))
"""


def build_as_iso_c(write):
    """Builds the kernel as a compiler would that is not gcc, and returns the library's path."""
    # The system's headers need to know their compiler. Ours see none, and the names that windows.h defines.
    headers = ("math.h", "float.h", "stdint.h", "stddef.h", "stdlib.h", "string.h")
    included = "".join(f"#include <{name}>\n" for name in headers)
    taken = "".join(f"#define {name} @\n" for name in ("near", "far", "small", "min", "max"))
    write(included + "#undef __GNUC__\n" + taken, "first.h")
    write(PYTHON_HEADERS, "python_first.h")

    strict = ["-std=c11", "-pedantic-errors", "-Werror=vla", "-Werror=stack-usage=250000"]
    folders = [f"-isystem{folder}" for folder in (np.get_include(), sysconfig.get_path("include"))]
    for source in sorted((ROOT / "sim/native").rglob("*.c")):
        opening = [*folders, "-include", "python_first.h"] if source.parent.name == "python" else []
        if source.name != "module.c":
            opening.append("-DNO_IMPORT_ARRAY=")
        subprocess.run(["gcc", "-c", "-fPIC", *strict, *opening, "-include", "first.h", source], check=True)
    built = Path("_native.so").absolute()
    subprocess.run(["gcc", "-shared", *Path().glob("*.o"), "-o", built], check=True)
    return built


@pytest.mark.skipif(sys.platform != "linux", reason="the flags are those of gcc on Linux")
def test_the_c_builds_as_iso_c_with_no_gnu_extension_or_avx2_and_gives_the_same_results(write):
    if not shutil.which("gcc"):
        unavailable("gcc is not installed")
    built = build_as_iso_c(write)
    plain, usual = (
        np.array(subprocess.check_output([sys.executable, "-c", PLAIN_C_PROGRAM, *more]).split(), dtype=float)
        for more in ([built], [])
    )
    assert_allclose(plain, usual, rtol=0, atol=1e-6)


def test_wildcards_are_expanded_where_no_shell_has_done_it(write):
    for name in ("week [1]/b.yaml", "week [1]/a.yaml", "week [1]/notes.txt"):
        write("frames: {f: {}}", name)
    assert [row["scenario"] for row in command("run", "week [1]\\*.yaml", "--json").json] == ["a", "b"]
    assert command("validate", "*/?.yaml").out.count("ok") == 2
    answer = command("run", "*.yml")
    assert (answer.status, "no file matches *.yml" in answer.err) == (2, True)


@pytest.mark.parametrize("home", ["C\\Users\\nina", "O'Brien"])
@pytest.mark.parametrize("folder", ["$(find maker)", "$(arg folder)"])
def test_xacro_loads_yaml_from_a_folder_with_backslashes_or_a_quote(write, monkeypatch, home, folder):
    write("length: 0.7", f"{home}/maker/sizes.yaml")
    write(
        f"""<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro"><link name="a"/><link name="b"/>
        <xacro:property name="sizes" value="${{xacro.load_yaml('{folder}/sizes.yaml')}}"/>
        <joint name="q" type="continuous"><parent link="a"/><child link="b"/><origin xyz="${{sizes.length}} 0 0"/></joint>
        </robot>""",
        f"{home}/maker/r.xacro",
    )
    monkeypatch.chdir(f"{home}/maker")
    assert_allclose(robot_from("r.xacro", arguments={"folder": os.getcwd()}).fk([0]).position, [0.7, 0, 0])


class ReadingStandardInput:
    """Unpickling it asks the worker whether its standard input is still the parent's pipe."""

    def __reduce__(self):
        return eval, ("str(__import__('stat').S_ISFIFO(__import__('os').fstat(0).st_mode) + 0)",)


def test_no_thread_of_a_worker_waits_on_standard_input(write):
    name = write("params: {is_pipe: 1}\nframes: {f: {chain: [tx: is_pipe]}}")
    with contextlib.closing(Pool(1, 60)) as pool:
        ((_, outcome),) = pool.run([(0, Job(Path(name), {"is_pipe": ReadingStandardInput()}))])
    assert outcome.result.frames["f"].simulated.position[0] == 0


ASCII_ONLY = """
import pybullet
def strict(name):
    call = getattr(pybullet, name)
    def checked(*arguments, **keywords):
        given = open(arguments[0], encoding="utf-8").read() if name == "loadURDF" else ""
        assert (str(arguments) + str(keywords) + given).isascii(), (arguments, keywords)
        return call(*arguments, **keywords)
    setattr(pybullet, name, checked)
for name in ("loadURDF", "createVisualShape", "createCollisionShape"):
    strict(name)
from armlab.cli.main import main
main()
"""


def test_pybullet_is_given_no_path_under_a_users_name(write):
    home = Path("José 李").absolute()
    shutil.copytree(package_folder("pybullet_data") / "kuka_iiwa", home / "pybullet_data/iiwa")
    write(f"physics: dynamic\nrobots: {{arm: {{urdf: '{home}/pybullet_data/iiwa/model.urdf'}}}}\nprogram: [wait: 0.1]")
    arguments = [sys.executable, "-c", ASCII_ONLY, "run", "scene.yaml", "--record", "a.png"]
    subprocess.run(arguments, env=os.environ | {"TMPDIR": str(home)}, check=True)
    red, _, blue = np.moveaxis(np.asarray(Image.open("a.png"), dtype=int), 2, 0)
    assert (red - blue > 100).sum() > 5000  # The arm's orange.
