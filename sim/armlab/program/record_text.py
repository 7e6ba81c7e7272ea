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
    """Write a matrix in aligned columns. With `units`, the position of a 4×4 matrix is converted to them."""
    shown = np.array(matrix, dtype=float)
    if units and shown.shape == (4, 4):
        shown[:3, 3] /= units.size("length")
    cells = [[figure(entry) for entry in row] for row in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["[" + "  ".join(map(str.rjust, row, widths)) + "]" for row in cells]


def value_lines(check: Check, value: Any, units: Units) -> list[str]:
    """Write a check's expected, computed or simulated value."""
    traits = check._traits
    if value is None:
        reason = traits.why_not_simulated if check.simulated is None else None
        return [f"none: {reason or traits.why_not_computed}"]
    if traits.layout is Layout.BY_JOINT:
        return [", ".join(_joint_text(check, name, number, units) for name, number in value.items())]
    if traits.layout is Layout.JACOBIAN:
        return _jacobian_lines(check, value, units)
    if traits.layout is Layout.ROTATION:
        return matrix_lines(value)
    if traits.layout is Layout.POSE:
        first, second, third, _ = matrix_lines(value, units)
        return [f"{first} {units.length}", second, third]
    kind: Kind = "angle" if traits.dimension == "angle" else "length"
    shown = np.divide(value, units.size(kind))
    text = figures(shown) if shown.ndim else figure(float(shown))
    at_least = "at least " if traits.is_least and value is check.expected else ""
    return [f"{at_least}{text} {_unit(check, kind, units)}"]


def _joint_text(check: Check, name: str, value: float, units: Units) -> str:
    kind = check._joint_kinds[name]
    if check._traits.dimension == "effort":
        return f"{name} {figure(value)} {EFFORT_UNITS[kind]}"
    return f"{name} {figure(value / units.size(kind))} {units.name(kind)}"


def _jacobian_lines(check: Check, jacobian: Array, units: Units) -> list[str]:
    """Write a Jacobian's rows. Only the linear entries of turning joints are lengths, in the file's unit."""
    shown = np.array(jacobian, dtype=float)
    shown[:3] /= [units.size("length") if kind == "angle" else 1.0 for kind in check._joint_kinds.values()]
    return [f"[{', '.join(map(figure, row))}]" for row in shown]


def error_text(check: Check, units: Units) -> str:
    """Write a check's miss beside its tolerance."""
    traits = check._traits
    if traits.dimension == "effort":
        unit = " or ".join(sorted({EFFORT_UNITS[kind] for kind in check._joint_kinds.values()}))
        return f"{check.error:.3g} {unit} (tolerance {check.tolerance:.3g})"
    if traits.layout is Layout.JACOBIAN:
        text = _miss_text(check, "length", units)
        if len(check.expected) > 3:
            text += f", {check.angle_error:.3g} in the angular rows (tolerance {check.angle_tolerance:.3g})"
        return text
    kinds: list[Kind] = ["length", "angle"]
    if traits.dimension != "mixed":
        kinds = [traits.dimension]
    elif traits.layout is Layout.BY_JOINT:
        kinds = [kind for kind in kinds if kind in check._joint_kinds.values()]
    return ", ".join(_miss_text(check, kind, units) for kind in kinds)


def _miss_text(check: Check, kind: Kind, units: Units) -> str:
    error = check.error if kind == "length" else check.angle_error
    tolerance = check.tolerance if kind == "length" else check.angle_tolerance
    size = units.size(kind)
    return f"{error / size:.3g} {_unit(check, kind, units)} (tolerance {tolerance / size:.3g})"


def check_rows(check: Check, units: Units) -> list[tuple[str, list[str]]]:
    """Return the label and the lines of each thing that there is to say of a check."""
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
    """Write a failed check on one line."""
    details = []
    for label, lines in check_rows(check, units):
        colon = ":" if label == "hint" else ""
        details.append(f"{label}{colon} {' '.join(lines)}")
    return f"the check of the {check_title(check)} failed: {'; '.join(details)}"


def pose_text(pose: Transform, units: Units) -> str:
    found = pose.rotation.as_euler("xyz", about="fixed")
    # In gimbal lock, round-off alone decides how roll and yaw share their sum or difference.
    angles = [found.determined_value, found.solutions[0, 1], 0.0] if found.singular else found.solutions[0]
    position = figures(pose.position / units.size("length"))
    rpy = figures(np.divide(angles, units.size("angle")))
    return f"{position} {units.length}, rpy {rpy} {units.angle}"


def _unit(check: Check, kind: Kind, units: Units) -> str:
    return f"{units.name(kind)}/s" if check._traits.is_rate else units.name(kind)
