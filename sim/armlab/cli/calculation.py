"""The answer to a chain that is typed on the command line: in numbers, or in letters if it has any."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from armlab.errors import InputError
from armlab.formats.scenario.chains import read_chain
from armlab.formats.scenario.links import POINT, point_links
from armlab.formats.scenario.notation import is_notation
from armlab.formats.values import yaml_tree
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Chain
from armlab.kinematics.link import Link
from armlab.report.json_lines import json_text
from armlab.source_location import SourceLocation, with_location
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.teaching.calculator import Convention, calculation, calculation_lines
from armlab.units import Units, figures

# The search for a closed form is given up after so many seconds.
_TIME_LIMIT = 30


def answer_lines(
    chain_text: str,
    point_text: str | None,
    scope: Scope,
    conventions: Sequence[Convention],
    *,
    json: bool,
    working: bool,
) -> list[str]:
    """Return the lines that `armlab calc` prints for a chain, and perhaps for a point or vector that it is applied to.

    `conventions` are those in which the angles are given, and `working` adds how they are found.
    """
    chain = _read_chain(chain_text, scope)
    point = None if point_text is None else _read_point(point_text, scope)
    units = scope.units
    if scope.reading.letters:
        return _answer_in_letters(chain, point, units, json=json)

    transform = chain.transform()
    if json:
        entries = calculation(transform, conventions)
        if point is not None:
            entries["point"] = _transformed(point, transform)
        return [json_text(entries)]
    lines = list(calculation_lines(transform, conventions, units, working=working))
    if point is not None:
        coordinates = _transformed(point, transform) / units.size("length")
        lines.append(f"The point goes to {figures(coordinates)} {units.length}")
    return lines


def _read_chain(text: str, scope: Scope) -> Chain:
    """Read a chain in a textbook's notation, or in YAML. A bracket starts a YAML list, unless the text has a `;`."""
    is_yaml_list = text.lstrip().startswith("[") and ";" not in text
    if is_notation(text) and not is_yaml_list:
        return read_chain(with_location(text, SourceLocation("CHAIN")), scope)
    return read_chain(yaml_tree.typed(text, "CHAIN"), scope)


def _read_point(text: str, scope: Scope) -> Link:
    """Read a point or a vector. It becomes a link whose chain leads to it, as a body's points do."""
    value = POINT.read(yaml_tree.typed(text, "POINT"), scope)
    return point_links({"point": value}, None)[0]


def _transformed(point: Link, transform: Transform) -> Array:
    """Apply a transform to a point. A vector has 0 for its fourth coordinate, and so is only rotated."""
    fourth_coordinate = 0.0 if point.is_vector else 1.0
    homogeneous = np.append(point.chain.transform().position, fourth_coordinate)
    return transform.apply(homogeneous)[:3]


def _answer_in_letters(chain: Chain, point: Link | None, units: Units, *, json: bool) -> list[str]:
    """Give the chain's matrix, its inverse, and where the point goes, as closed forms."""
    from armlab.teaching.closed_forms import checked_form
    from armlab.teaching.symbolic import inverted
    from armlab.teaching.symbolic_expressions import NoClosedForm, expression
    from armlab.teaching.symbolic_factors import plainer
    from armlab.teaching.symbolic_text import as_text
    from armlab.teaching.time_limit import within

    try:
        with within(_TIME_LIMIT):
            form = checked_form(chain, (), units)
            inverse = inverted(form.pose).applyfunc(plainer)
            matrices: dict[str, Any] = {"matrix": form.pose, "inverse": inverse}
            if point is not None:
                chain_to_point = Chain(chain.steps + point.chain.steps)
                position = checked_form(chain_to_point, (), units).pose[:3, 3]
                if point.is_vector:
                    # A vector is only rotated, so the chain's translation is taken off again.
                    position = (position - form.pose[:3, 3]).expand()
                matrices["point"] = position
    except NoClosedForm as reason:
        raise InputError(f"there is no closed form, since {reason}") from None

    if json:
        metres_per_unit = expression(units.size("length"), form)
        return [_closed_forms_json(matrices, metres_per_unit)]
    lines = [f"Lengths are in {units.length}, and letters for angles in radians."]
    for name, matrix in matrices.items():
        lines += as_text(name, matrix)
    return lines


def _closed_forms_json(matrices: dict[str, Any], metres_per_unit: Any) -> str:
    """Write SymPy matrices as JSON, with each entry as a string. Their last columns are changed to metres in place."""
    entries: dict[str, Any] = {}
    for name, matrix in matrices.items():
        matrix[:3, -1] *= metres_per_unit
        if name == "point":
            entries[name] = [str(coordinate) for coordinate in matrix]
        else:
            entries[name] = [[str(entry) for entry in row] for row in matrix.tolist()]
    return json_text(entries)
