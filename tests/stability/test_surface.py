"""What users' programs may rely on. A line may be added to surface.txt, and none may be removed or changed."""

import dataclasses
import functools
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest
import typer

import armlab
from armlab.cli.main import app
from support import command

pytestmark = pytest.mark.xdist_group("stability")

HERE = Path(__file__).parent
PINNED = HERE / "surface.txt"


def parameters(name, function):
    yield name
    for position, parameter in enumerate(
        p for p in inspect.signature(function).parameters.values() if p.name != "self"
    ):
        by_position = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({position if by_position else '**' if parameter.kind is parameter.VAR_KEYWORD else '*'}: {parameter.name}{default})"


def members(kind):
    own = [cls for cls in kind.__mro__ if cls.__module__.startswith("armlab")]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in [*fields, *(name for cls in own for name in vars(cls))] if name[0] != "_"})


def python_names():
    for name in armlab.__all__:
        value = getattr(armlab, name)
        yield from parameters(name, value) if inspect.isfunction(value) or name == "Scene" else [name]
        for member in members(value) if inspect.isclass(value) else []:
            attribute = getattr(value, member, None)
            yield from parameters(f"{name}.{member}", attribute) if callable(attribute) else [f"{name}.{member}"]
    states = []
    with armlab.Scene(physics="dynamic") as scene:
        arm = scene.add_robot("arm", "planar_2r")
        arm.control(lambda state: states.append(state) or [0, 0], mode="torque", duration=0.01)
    for value in (states[0], arm.robot.ik([1, 1, 0])):
        yield from (f"{type(value).__name__}.{name}" for name in vars(value) if name[0] != "_")


def flags():
    top = typer.main.get_command(app)
    for name, subcommand in [("", top), *top.commands.items()]:
        yield from (
            " ".join(filter(None, ["armlab", name, flag]))
            for option in subcommand.params
            for flag in option.opts
            if flag[0] == "-"
        )
        yield f"armlab {name}".strip()


def json_keys(where, value):
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else []:
            yield f"{where}.{key}"
            if key in ("checks", "measures", "collisions", "euler"):
                yield from json_keys(f"{where}.{key}[]", inner)
            elif key == "frames":
                yield from json_keys(f"{where}.frames.NAME", list(inner.values()))


def file_keys(schema, words="enum"):
    """Every key of scenario and robot files, and the `words` that one may be set to."""
    if isinstance(schema, list):
        return {key for item in schema for key in file_keys(item, words)}
    if not isinstance(schema, dict):
        return set()
    named = schema.get("properties", {})
    inner = [*named.values(), *(value for key, value in schema.items() if key != "properties")]
    return {*named, *map(str, schema.get(words, []))} | file_keys(inner, words)


@functools.cache
def frozen_result(name):
    (result,) = command("run", HERE / f"version1/{name}.yaml", "--json").json
    return result


def surface():
    results = frozen_result("everything")
    lines = [
        *python_names(),
        *flags(),
        *json_keys("run --json: ", results),
        *json_keys("calc --json: ", command("calc", "[]", "--point", "[0, 0, 0]", "--json").json),
        *json_keys("calc --json with letters: ", command("calc", "Tx(a)", "--point", "[0, 0, 0]", "--json").json),
        *json_keys("ik --json: ", command("ik", "planar_2r", "[1, 1, 0]", "--json").json),
        *(f"in files: {key}" for key in file_keys(json.loads(command("schema").out))),
    ]
    return sorted(set(lines))


def test_nothing_public_has_gone_and_nothing_has_become_public_by_accident():
    pinned, present = set(PINNED.read_text().splitlines()), set(surface())
    assert sorted(pinned - present) == [], "these were released, and must keep working"
    assert sorted(present - pinned) == [], "make these private, or add them to surface.txt for good"


def test_every_public_name_has_a_docstring_and_every_command_an_example():
    for name in armlab.__all__:
        value = getattr(armlab, name)
        attributes = [getattr(value, member, None) for member in members(value)] if inspect.isclass(value) else []
        assert all(item.__doc__ for item in [value, *attributes] if callable(item) or isinstance(item, property)), name
    for name in typer.main.get_command(app).commands:
        assert f"  armlab {name}" in command(name, "--help").out.partition("Example")[2]
    assert (Path(armlab.__file__).parent / "py.typed").exists()


def test_version_1_files_give_the_results_that_they_were_released_with():
    for path in sorted((HERE / "version1").glob("*.json")):
        frozen, result = json.loads(path.read_text()), frozen_result(path.stem)
        assert (result["error"], result["tools"]) == (None, frozen["tools"])
        assert [(c["line"], c["kind"], c["passed"]) for c in result["checks"]] == [tuple(c) for c in frozen["checks"]]
        assert [hit["between"] for hit in result["collisions"]] == frozen["collisions"]
        for name, pose in frozen["frames"].items():
            np.testing.assert_allclose(
                result["frames"][name]["simulated"][:3], pose, rtol=0, atol=frozen["within"], err_msg=name
            )


def test_every_key_is_in_a_frozen_file():
    words = set(re.findall(r"\w+", " ".join(path.read_text(encoding="utf-8") for path in HERE.glob("version1/*.yaml"))))
    assert sorted(file_keys(json.loads(command("schema").out), words=None) - words) == []
