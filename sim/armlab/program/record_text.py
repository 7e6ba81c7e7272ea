"""Checks and poses in words, in the file's units."""

from __future__ import annotations

from typing import Any

import numpy as np

from armlab.kinematics.estimated_masses import estimate_lines
from armlab.program.records import Check
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.units import EFFORT_UNITS, Units, figure, figures


def matrix_lines(matrix: Array, units: Units | None = None) -> list[str]:
    """Rows in aligned columns. With `units`, the fourth column is a position in them."""
    shown = np.array(matrix, dtype=float)
    if units and shown.shape == (4, 4):
        shown[:3, 3] /= units.size("length")
    cells = [[figure(entry) for entry in row] for row in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["[" + "  ".join(map(str.rjust, row, widths)) + "]" for row in cells]


def value_lines(check: Check, value: Any, units: Units) -> list[str]:
    if value is None:
        causes = {"torques": "these depend on what only the physics knows"}
        if check.simulated is None:
            causes["clearance"] = "PyBullet cannot measure the true shapes here"
        return [f"none: {causes.get(check.kind, 'a loose body is only simulated')}"]
    if check.kind == "torques":
        return [
            ", ".join(
                f"{name} {figure(torque)} {EFFORT_UNITS[check._joint_kinds[name]]}" for name, torque in value.items()
            )
        ]
    if check.kind == "joints":
        kinds = check._joint_kinds
        return [
            ", ".join(
                f"{name} {figure(q / units.size(kinds[name]))} {units.name(kinds[name])}" for name, q in value.items()
            )
        ]
    if check.kind == "angular_velocity":
        return [f"{figures(value / units.size('angle'))} {units.angle}/s"]
    if check.kind == "jacobian":
        sizes = [units.size("length") if kind == "angle" else 1.0 for kind in check._joint_kinds.values()]
        return [f"[{figures(row / sizes if n < 3 else row)[1:-1]}]" for n, row in enumerate(value)]
    if np.ndim(value) == 2:
        lines = matrix_lines(value, units)[:3]
        return [f"{lines[0]} {units.length}", *lines[1:]] if check.kind == "pose" else lines
    lengths = np.divide(value, units.size("length"))
    text = figures(lengths) if lengths.ndim else figure(float(lengths))
    least = "at least " if check.kind == "clearance" and value is check.expected else ""
    return [f"{least}{text} {_length_unit(check, units)}"]


def error_text(check: Check, units: Units) -> str:
    if check.kind == "torques":
        unit = " or ".join(sorted({EFFORT_UNITS[kind] for kind in check._joint_kinds.values()}))
        return f"{check.error:.3g} {unit} (tolerance {check.tolerance:.3g})"
    if check.kind == "jacobian":
        size = units.size("length")
        angular = f", {check.angle_error:.3g} in the angular rows (tolerance {check.angle_tolerance:.3g})"
        linear = f"{check.error / size:.3g} {units.length} (tolerance {check.tolerance / size:.3g})"
        return linear + angular * (len(check.expected) > 3)
    kinds = {
        "orientation": ["angle"],
        "angular_velocity": ["angle"],
        "pose": ["length", "angle"],
        "joints": check._joint_kinds.values(),
    }.get(check.kind, ["length"])
    parts = []
    if "length" in kinds:
        parts.append((check.error, check.tolerance, units.size("length"), _length_unit(check, units)))
    if "angle" in kinds:
        parts.append(
            (
                check.angle_error,
                check.angle_tolerance,
                units.size("angle"),
                units.angle + "/s" * (check.kind == "angular_velocity"),
            )
        )
    return ", ".join(
        f"{error / size:.3g} {unit} (tolerance {allowed / size:.3g})" for error, allowed, size, unit in parts
    )


def check_rows(check: Check, units: Units) -> list[tuple[str, list[str]]]:
    if check._is_forfeit:
        # Its figures come from the key's placeholders.
        return [("hint", [str(check.hint)])]
    rows = [
        (source, value_lines(check, getattr(check, source), units)) for source in ("expected", "computed", "simulated")
    ]
    rows.append(("error", [error_text(check, units)]))
    if check.estimated_masses:
        rows.append(("estimated", estimate_lines(check.estimated_masses)))
    if check.hint:
        rows.append(("hint", [check.hint]))
    return rows


def check_title(check: Check) -> str:
    title = (
        f"{check.kind.replace('_', ' ')} {'from' if check.kind in ('distance', 'clearance') else 'of'} {check.subject}"
    )
    return f"{title} ({check.name})" if check.name else title


def failure(check: Check, units: Units) -> str:
    details = "; ".join(
        f"{label}{':' * (label == 'hint')} {' '.join(lines)}" for label, lines in check_rows(check, units)
    )
    return f"the check of the {check_title(check)} failed: {details}"


def pose_text(pose: Transform, units: Units) -> str:
    found = pose.rotation.as_euler("xyz", about="fixed")
    # In gimbal lock, round-off alone decides how roll and yaw share their sum or difference.
    angles = [found.determined_value, found.solutions[0, 1], 0.0] if found.singular else found.solutions[0]
    position, rpy = figures(pose.position / units.size("length")), figures(np.divide(angles, units.size("angle")))
    return f"{position} {units.length}, rpy {rpy} {units.angle}"


def _length_unit(check: Check, units: Units) -> str:
    return f"{units.length}/s" if check.kind == "velocity" else units.length
