"""Loading a robot from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from armlab.errors import issue_warning
from armlab.formats.scenario.robots import ROBOT, read_robot
from armlab.formats.values.scope import Reading, Scope
from armlab.kinematics.mechanism import Mechanism
from armlab.kinematics.robot import Robot


def load_robot(
    model: str | os.PathLike[str],
    *,
    tool: str | Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
    packages: Mapping[str, str | os.PathLike[str]] | None = None,
    arguments: Mapping[str, str] | None = None,
    srdf: str | os.PathLike[str] | None = None,
    allow_xacro: bool = True,
) -> Robot:
    """A bundled robot by name, or one from a `.yaml`, `.urdf`, `.xacro` or MJCF file.

    Whatever had to be assumed, such as which link is the tool, is an `ArmlabWarning`.

    Args:
        tool: A link's name, or `{"parent": LINK, "chain": TRANSFORM}` for a new frame.
        params: New values for a robot file's `params`, as they would be written there.
        packages: The folder of each `package://` name that is not found by itself.
        arguments: Values for a xacro file's arguments.
        srdf: A file that lists the pairs of links which are not checked for collisions.
        allow_xacro: False refuses xacro files, which can run code.
    """
    reading = Reading(allow_xacro)
    mechanism = load_mechanism(
        model, reading, tool=tool, params=params, packages=packages, arguments=arguments, srdf=srdf
    )
    for warning in reading.warnings:
        issue_warning(warning)
    return Robot(mechanism)


def load_mechanism(model: str | os.PathLike[str], reading: Reading, **keys: Any) -> Mechanism:
    scope = Scope(reading=reading)
    given = {key: value for key, value in keys.items() if value is not None}
    return read_robot("", ROBOT.build({"model": model, **given}, scope), scope, None)
