"""The closed forms of a scenario's chains, as text or LaTeX."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from armlab.formats.scenario.things import Thing
from armlab.kinematics.chain import Factor
from armlab.kinematics.link import path_to
from armlab.program.loader import LoadedScenario
from armlab.program.steps import Step, steps_in
from armlab.teaching import symbolic
from armlab.units import Units, figure

# With so many joints, a matrix fits on a page only with its sines and cosines shortened.
_SHORTENED = range(4, 10)


class _Product(NamedTuple):
    title: str
    factors: list[Factor]
    units: Units
    joints: Sequence[tuple[str, str]] = ()
    with_jacobian: bool = False


def formula_lines(loaded: LoadedScenario, *, latex: bool) -> Iterator[str]:
    remark = "% " if latex else ""
    for product in _products(loaded):
        form = symbolic.closed_form(product.factors, product.joints, product.units)
        values = ", ".join(f"{symbol} = {figure(value)}" for symbol, value in form.parameters.items())
        yield f"{remark}{product.title}. Lengths are in {product.units.length}." + (f" Now {values}." if values else "")
        short = form.joints if product.with_jacobian and len(form.joints) in _SHORTENED else []
        if latex and short:
            yield "% c_{23} is the cosine of the sum of joints 2 and 3, and so on."
        yield from symbolic.as_latex("T", form.pose, short) if latex else symbolic.as_text("T", form.pose)
        if product.with_jacobian and form.joints:
            columns = ", ".join(map(str, form.joints))
            yield f"{remark}The Jacobian: velocity, then angular velocity, in base axes, by {columns}, in radians."
            yield from symbolic.as_latex("J", form.jacobian, short) if latex else symbolic.as_text("J", form.jacobian)
        yield ""


def _products(loaded: LoadedScenario) -> Iterator[_Product]:
    units = loaded.scenario.scope.units
    moves = [step for step in steps_in(loaded.program) if step.verb.name == "move_by"]
    for thing in loaded.scenario.things:
        if thing.chain.steps:
            yield _Product(f"The pose of {thing.name} in {thing.parent}", thing.chain.factors, units)
        if thing.category == "robot":
            yield from _of_robot(thing)
    for step in moves:
        side = "right" if step.keywords["wrt"] == "self" else "left"
        yield _Product(f"The motion at line {step.line}, which multiplies from the {side}", _motion(step), units)
    for thing in loaded.scenario.things:
        own, factors = [step for step in moves if step.keywords["frame"] == thing.name], thing.chain.factors
        once = all(step in loaded.program.entries and step.keywords["wrt"] in ("self", thing.parent) for step in own)
        if once and len(own) + bool(factors) > 1:
            for step in own:
                factors = factors + _motion(step) if step.keywords["wrt"] == "self" else _motion(step) + factors
            yield _Product(f"The pose of {thing.name} in {thing.parent} after its moves", factors, units)


def _of_robot(thing: Thing) -> Iterator[_Product]:
    mechanism = thing.mechanism
    joints = [(name, mechanism.joint_named(name).kind) for name in mechanism.arm_joints]
    links = [link for link in path_to(mechanism.links, mechanism.tool) if link.chain.steps]
    for link in links if len(links) > 1 else []:
        yield _Product(
            f"The link {link.name} in {link.parent or 'the base'}", link.chain.factors, mechanism.units, joints
        )
    title = f"The pose of {thing.name}.tool in {thing.name}"
    yield _Product(title, mechanism.factors_to(mechanism.tool), mechanism.units, joints, with_jacobian=True)


def _motion(step: Step) -> list[Factor]:
    parts = step.keywords["chain"].steps[:: 1 if step.keywords["wrt"] == "self" else -1]
    return [factor for part in parts for factor in part.factors]
