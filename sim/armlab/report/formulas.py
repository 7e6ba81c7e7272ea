"""The closed forms of a scenario's chains, as text or LaTeX."""

from __future__ import annotations

from collections.abc import Iterator

from armlab.kinematics.chain import Factor
from armlab.report import symbolic
from armlab.scene.loading import Loaded
from armlab.scene.program import steps_in
from armlab.units import Units, figure


def formula_lines(loaded: Loaded, *, latex: bool) -> Iterator[str]:
    write, remark = (symbolic.as_latex, "% ") if latex else (symbolic.as_text, "")
    for title, factors, joints, units in _chains(loaded):
        form = symbolic.closed_form(factors, joints, units)
        values = ", ".join(f"{symbol} = {figure(value)}" for symbol, value in form.parameters.items())
        yield f"{remark}{title}. Lengths are in {units.length} and angles in radians." + (
            f" Now {values}." if values else ""
        )
        yield from write("T", form.pose)
        if form.jacobian is not None:
            columns = ", ".join(map(str, form.joints))
            yield f"{remark}The Jacobian: velocity, then angular velocity, in base axes, by {columns}."
            yield from write("J", form.jacobian)
        yield ""


def _chains(loaded: Loaded) -> Iterator[tuple[str, list[Factor], list[tuple[str, str]], Units]]:
    units = loaded.scenario.scope.units
    for thing in loaded.scenario.things:
        mechanism = thing.mechanism
        if thing.chain.steps:
            yield f"The pose of {thing.name} in {thing.parent}", thing.chain.factors, [], units
        if thing.category == "robot":
            joints: list[tuple[str, str]] = [(name, mechanism.joint_named(name).kind) for name in mechanism.arm_joints]
            yield (
                f"The pose of {thing.name}.tool in {thing.name}",
                mechanism.factors_to(mechanism.tool),
                joints,
                mechanism.units,
            )
    for step in steps_in(loaded.program):
        if step.verb.name == "move_by":
            own = step.keywords["wrt"] == "self"
            parts = step.keywords["chain"].steps[:: 1 if own else -1]
            title = f"The motion at line {step.line}, which multiplies from the {'right' if own else 'left'}"
            yield title, [factor for part in parts for factor in part.factors], [], units
