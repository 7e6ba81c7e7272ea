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
from armlab.teaching.calculator import Convention, calculation, calculation_lines
from armlab.units import Units, figures

_SECONDS = 30


def answer_lines(
    text: str, point: str | None, scope: Scope, conventions: Sequence[Convention], *, json: bool, working: bool
) -> list[str]:
    is_product = is_notation(text) and (";" in text or not text.lstrip().startswith("["))
    chain = read_chain(
        with_location(text, SourceLocation("CHAIN")) if is_product else yaml_tree.typed(text, "CHAIN"), scope
    )
    link = (
        None if point is None else point_links({"point": POINT.read(yaml_tree.typed(point, "POINT"), scope)}, None)[0]
    )
    if scope.reading.letters:
        return _in_letters(chain, link, scope.units, json=json)
    transform, units = chain.transform(), scope.units
    moved = transform.apply(np.append(link.chain.transform().position, not link.is_vector))[:3] if link else None
    if json:
        return [json_text(calculation(transform, conventions) | ({} if moved is None else {"point": moved}))]
    lines = list(calculation_lines(transform, conventions, units, working=working))
    return (
        lines
        if moved is None
        else [*lines, f"The point goes to {figures(moved / units.size('length'))} {units.length}"]
    )


def _in_letters(chain: Chain, point: Link | None, units: Units, *, json: bool) -> list[str]:
    from armlab.teaching import symbolic
    from armlab.teaching.arm_formulas import within
    from armlab.teaching.closed_forms import checked_form

    try:
        with within(_SECONDS):
            form = checked_form(chain, (), units)
            inverse = symbolic.inverted(form.pose).applyfunc(symbolic.plainer)
            found: dict[str, Any] = {"matrix": form.pose, "inverse": inverse}
            if point:
                moved = checked_form(Chain(chain.steps + point.chain.steps), (), units).pose[:3, 3]
                found["point"] = (moved - form.pose[:3, 3]).expand() if point.is_vector else moved
    except symbolic.NoClosedForm as why:
        raise InputError(f"there is no closed form, since {why}") from None
    if not json:
        matrices = (line for name, matrix in found.items() for line in symbolic.as_text(name, matrix))
        return [f"Lengths are in {units.length}, and letters for angles in radians.", *matrices]
    for matrix in found.values():
        matrix[:3, -1] *= symbolic.expression(units.size("length"), form)
    rows = {name: [list(map(str, row)) for row in matrix.tolist()] for name, matrix in found.items()}
    return [json_text({name: [row[0] for row in own] if name == "point" else own for name, own in rows.items()})]
