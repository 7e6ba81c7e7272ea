"""Checks and poses in words, in the file's units."""

from __future__ import annotations

from typing import Any

import numpy as np

from armlab.kinematics.estimated_masses import estimate_lines
from armlab.program.check_kind import Layout, Subject
from armlab.program.records import Check
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.units import EFFORT_UNITS, Kind, Units, figure, figures


def matrix_lines(matrix: Array, units: Units | None = None) -> list[str]:
    """Rows in aligned columns. With `units`, the fourth column is a position in them."""
    shown = np.array(matrix, dtype=float)
    if units and shown.shape == (4, 4):
        shown[:3, 3] /= units.size("length")
    cells = [[figure(entry) for entry in row] for row in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["[" + "  ".join(map(str.rjust, row, widths)) + "]" for row in cells]


def value_lines(check: Check, value: Any, units: Units) -> list[str]:
    traits = check._traits
    if value is None:
        why = traits.why_not_simulated if check.simulated is None else None
        return [f"none: {why or traits.why_not_computed}"]
    if traits.layout is Layout.BY_JOINT and traits.dimension == "effort":
        return [
            ", ".join(
                f"{name} {figure(torque)} {EFFORT_UNITS[check._joint_kinds[name]]}" for name, torque in value.items()
            )
        ]
    if traits.layout is Layout.BY_JOINT:
        kinds = check._joint_kinds
        return [
            ", ".join(
                f"{name} {figure(q / units.size(kinds[name]))} {units.name(kinds[name])}" for name, q in value.items()
            )
        ]
    if traits.layout is Layout.JACOBIAN:
        sizes = [units.size("length") if kind == "angle" else 1.0 for kind in check._joint_kinds.values()]
        return [f"[{figures(row / sizes if n < 3 else row)[1:-1]}]" for n, row in enumerate(value)]
    if traits.layout in (Layout.ROTATION, Layout.POSE):
        lines = matrix_lines(value, units)[:3]
        return [f"{lines[0]} {units.length}", *lines[1:]] if traits.layout is Layout.POSE else lines
    kind: Kind = "angle" if traits.dimension == "angle" else "length"
    shown = np.divide(value, units.size(kind))
    text = figures(shown) if shown.ndim else figure(float(shown))
    least = "at least " if traits.is_least and value is check.expected else ""
    return [f"{least}{text} {_unit(check, kind, units)}"]


def error_text(check: Check, units: Units) -> str:
    traits = check._traits
    if traits.dimension == "effort":
        unit = " or ".join(sorted({EFFORT_UNITS[kind] for kind in check._joint_kinds.values()}))
        return f"{check.error:.3g} {unit} (tolerance {check.tolerance:.3g})"
    if traits.layout is Layout.JACOBIAN:
        size = units.size("length")
        angular = f", {check.angle_error:.3g} in the angular rows (tolerance {check.angle_tolerance:.3g})"
        linear = f"{check.error / size:.3g} {units.length} (tolerance {check.tolerance / size:.3g})"
        return linear + angular * (len(check.expected) > 3)
    misses: dict[Kind, tuple[float, float]] = {
        "length": (check.error, check.tolerance),
        "angle": (check.angle_error, check.angle_tolerance),
    }
    mixed = check._joint_kinds.values() if traits.layout is Layout.BY_JOINT else misses
    kinds = mixed if traits.dimension == "mixed" else [traits.dimension]
    return ", ".join(
        f"{error / units.size(kind):.3g} {_unit(check, kind, units)} (tolerance {allowed / units.size(kind):.3g})"
        for kind, (error, allowed) in misses.items()
        if kind in kinds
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
    preposition = "from" if check._traits.subject is Subject.PAIR else "of"
    title = f"{check.kind.replace('_', ' ')} {preposition} {check.subject}"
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


def _unit(check: Check, kind: Kind, units: Units) -> str:
    return f"{units.name(kind)}/s" if check._traits.is_rate else units.name(kind)
