"""The scripts that set the environment up, on made-up computers."""

import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

from support import ROOT


@pytest.fixture
def environment(tmp_path, monkeypatch):
    monkeypatch.setenv("ARMLAB_VENV", str(tmp_path / "a venv"))
    monkeypatch.delenv("ARMLAB_PYTHON", raising=False)
    module, script = types.ModuleType("environment"), ROOT / "scripts/environment"
    module.__file__ = str(script)
    exec(script.read_text(encoding="utf-8"), vars(module))
    return module


LINUX, WINDOWS, MAC = ("linux", "x86_64", 0), ("win32", "AMD64", 0), ("darwin", "arm64", 15)


@pytest.mark.parametrize(
    ("computer", "running", "others", "uv", "expected"),
    [
        (LINUX, 13, {"python3.11": 11}, False, "this -m venv"),
        (LINUX, 14, {"python3.13": 13, "python3.11": 11}, True, "python3.11 -m venv"),
        (LINUX, 8, {"python3.12": 12}, False, "python3.12 -m venv"),
        (WINDOWS, 14, {"py -3.13": 13}, False, "py -3.13 -m venv"),
        (MAC, 9, {"python3.14": 14, "kept by uv": 13}, True, "kept by uv -m venv"),
        (("darwin", "arm64", 13), 13, {"python3.12": 12}, False, "python3.12 -m venv"),
        (WINDOWS, 14, {}, True, "uv venv --seed --python 3.12"),
        (MAC, 14, {}, False, "this -m venv"),
        (("linux", "aarch64", 0), 13, {"python3.11": 11}, True, "this -m venv"),
    ],
)
def test_a_python_with_no_wheel_looks_for_another(environment, monkeypatch, computer, running, others, uv, expected):
    def probed(*command):
        name = " ".join(command).replace(sys.executable, "this")
        minor = {"this": running, **others}.get(name)
        return minor and environment.Python(name, [3, minor], *computer, True, True)

    made = []
    monkeypatch.setattr(environment, "probed", probed)
    monkeypatch.setattr(environment, "output_of", lambda *words: "kept by uv" * (uv and words[-1] == "3.13"))
    monkeypatch.setattr(environment.shutil, "which", lambda name: uv and name == "uv")
    monkeypatch.setattr(environment.subprocess, "call", lambda words, **_: made.append(" ".join(words)) or 0)
    environment.make_venv()
    assert made == [f"{expected} {environment.VENV}"]


@pytest.mark.parametrize("name", ["chain.c", "vector.h", "python/module.c"])
def test_a_change_to_the_c_installs_again(environment, monkeypatch, tmp_path, name):
    shutil.copytree(ROOT / "sim/native", tmp_path / "sim/native")
    for settings in ("pyproject.toml", "setup.py"):
        shutil.copy(ROOT / settings, tmp_path)
    environment.VENV_PYTHON.parent.mkdir(parents=True)
    environment.VENV_PYTHON.touch()
    installs = []
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    monkeypatch.setattr(environment, "install", installs.append)

    environment.prepare()
    environment.prepare()
    assert len(installs) == 1
    (tmp_path / "sim/native" / name).write_text("changed")
    environment.prepare()
    assert len(installs) == 2


def test_the_probe_describes_this_python(environment):
    python = environment.probed(sys.executable)
    assert (python.version, python.system) == (list(sys.version_info[:2]), sys.platform)
    assert environment.probed("no such python") is None


def test_a_wrong_choice_of_python_is_one_line(environment):
    variables = os.environ | {"ARMLAB_PYTHON": "no-such-python"}
    done = subprocess.run([sys.executable, ROOT / "scripts/run"], env=variables, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), "no-such-python" in done.stderr) == (2, 1, True)


@pytest.mark.skipif(Path(sys.prefix) != ROOT / ".venv", reason="the scripts did not make this environment")
def test_running_needs_no_shell_and_passes_the_status_on(write):
    name = write("frames: {f: {}}\nprogram: [expect: {frame: f, position: [1, 0, 0]}]", "a b.yaml")
    command, variables = [sys.executable, ROOT / "scripts/run", name], os.environ | {"PATH": ""}
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert (done.returncode, "0 of 1 check held" in done.stdout) == (1, True)
