"""The closed forms of a scenario's chains, as text or LaTeX. Each is right in all its letters, or is refused."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from armlab.formats.scenario.chains import read_chain
from armlab.formats.scenario.things import Thing
from armlab.formats.values.quantities import ANGLE, TIME, Quantity, multiply
from armlab.formats.values.readers import quantity
from armlab.kinematics.chain import Chain, Spelling
from armlab.kinematics.estimated_masses import estimate_sentence, estimated_masses
from armlab.kinematics.link import path_to
from armlab.program.loader import LoadedScenario
from armlab.program.steps import ChainMove, Program, ProgramStep, Spin, steps_in
from armlab.spatial.vectors import norm
from armlab.teaching import arm_formulas, symbolic
from armlab.teaching.symbolic import ClosedForm, NoClosedForm, sympy
from armlab.units import Units, figure, figures
from armlab.world.state import Address

# With so many joints, a matrix fits on a page only with its sines and cosines shortened.
_SHORTENED = range(4, 10)
_TIME = "t"


class _Product(NamedTuple):
    """`points` is the frame or body whose points it carries, and `robot` the one whose tool it leads to."""

    title: str
    chain: Chain
    units: Units
    joints: Sequence[tuple[str, str]] = ()
    points: Thing | None = None
    robot: Thing | None = None
    spins: bool = False


def formula_lines(loaded: LoadedScenario, *, latex: bool, seconds: float) -> Iterator[str]:
    """Each formula is given up after so many `seconds`."""
    writer = _Writer(loaded, latex, seconds)
    for product in _products(loaded):
        writer.add(product)
        yield from [*writer.lines, ""]
        writer.lines.clear()


def checked_form(chain: Chain, joints: Sequence[tuple[str, str]], units: Units) -> ClosedForm:
    """It is tried against the numbers, at the values that its letters have."""
    form = symbolic.closed_form(chain.spelled, joints, units)
    now = {symbol: sympy.Float(value) for symbol, value in (form.parameters | dict.fromkeys(form.joints, 0.0)).items()}
    found = np.array(form.pose.xreplace(now).evalf(), dtype=complex)
    found[:3, 3] *= units.size("length")
    if not np.allclose(found, chain.transform().matrix, rtol=1e-7, atol=1e-7):
        raise NoClosedForm("as it is written it is not exactly a rigid motion, or divides by zero at these values")
    return form


class _Writer:
    def __init__(self, loaded: LoadedScenario, latex: bool, seconds: float) -> None:
        self._loaded, self._latex, self._seconds = loaded, latex, seconds
        self.lines: list[str] = []

    def add(self, product: _Product) -> None:
        form = None
        with self._trying(product.title):
            form = checked_form(product.chain, product.joints, product.units)
            self._say(f"{product.title}. Lengths are in {product.units.length}, and angles in radians.{_values(form)}")
            self._show("T", form.pose, form.joints if product.robot else [])
            if product.spins:
                self._say("The velocity of its origin, per second.")
                self._show("v", form.pose[:3, 3].diff(sympy.Symbol(_TIME, real=True)))
        for link in product.points.mechanism.links.values() if product.points and form else ():
            if link.is_point:
                with self._trying(f"The point {link.name}"):
                    self._add_point(product, link.name, link.chain, is_vector=link.is_vector)
        if form and product.robot and form.joints:
            columns = ", ".join(map(str, form.joints))
            self._say(f"The Jacobian: velocity, then angular velocity, in base axes, by {columns}, in radians.")
            self._show("J", form.jacobian, form.joints)
            with self._trying("The Jacobian's determinant"):
                rows, determinant = arm_formulas.determinant(form)
                self._say(f"The determinant of its rows {', '.join(rows)}.")
                self._show("det J", determinant)
            self._add_dynamics(product.robot)

    def _add_point(self, product: _Product, name: str, chain: Chain, *, is_vector: bool) -> None:
        form = checked_form(Chain(product.chain.steps + chain.steps), (), product.units)
        position = form.pose[:3, 3]
        if is_vector:
            position = sympy.expand(position - checked_form(product.chain, (), product.units).pose[:3, 3])
        self._say(f"The {'free vector' if is_vector else 'point'} {name} there.{_values(form)}")
        self._show(name, position)
        if product.spins:
            self._show(f"velocity of {name}", position.diff(sympy.Symbol(_TIME, real=True)))

    def _add_dynamics(self, robot: Thing) -> None:
        mechanism, world = robot.mechanism, self._loaded.player.world
        if len(mechanism.joints) > arm_formulas.MOST_JOINTS or not any(link.mass for link in mechanism.links.values()):
            return
        gravity = np.array(world.physics.gravity) @ world.computed.pose(Address(robot.name), 0.0).rotation.matrix
        down = gravity / (norm(gravity) or 1.0)
        with self._trying("The equations of motion"):
            M, c, G, form = arm_formulas.equations_of_motion(mechanism, down)
            self._say(
                f"The equations of motion of the arm alone: torques = M q'' + c + G, in SI units, with gravity g along "
                f"{figures(down)} of its base. Letters for lengths are in {mechanism.units.length}.{_values(form)}"
                + estimate_sentence(estimated_masses(mechanism, mechanism.joint_names))
            )
            for name, matrix in (("M", M), ("c", c), ("G", G)):
                self._show(name, matrix, form.joints)

    @contextlib.contextmanager
    def _trying(self, what: str) -> Iterator[None]:
        try:
            with arm_formulas.within(self._seconds):
                yield
        except NoClosedForm as why:
            advice = "; --seconds allows more" if why.is_timeout else ""
            self._say(f"{what}: there is no closed form, since {why}{advice}.")

    def _say(self, text: str) -> None:
        self.lines.append("% " * self._latex + text)

    def _show(self, name: str, value: Any, joints: Sequence[Any] = ()) -> None:
        if self._latex:
            short = joints if len(joints) in _SHORTENED else []
            self.lines += ["% c_{23} is the cosine of the sum of joints 2 and 3, and so on."] * (
                name == "T" and bool(short)
            )
            self.lines += symbolic.as_latex(
                name if len(name) == 1 and name.isascii() else symbolic.latex_name(name), sympy.Matrix([value]), short
            )
        else:
            self.lines += (
                symbolic.as_text(name, value, joints) if value.is_Matrix else [f"{name} = {symbolic.text_of(value)}"]
            )


def _values(form: ClosedForm) -> str:
    values = [
        f"{symbol} = {figure(value)}"
        + (f" ({figure(math.degrees(value))} deg)" if form.angles.get(symbol, 1) != 1 else "")
        for symbol, value in form.parameters.items()
        if symbol not in form.letters
    ]
    return f" Now {', '.join(values)}." if values else ""


def _products(loaded: LoadedScenario) -> Iterator[_Product]:
    things, product = (
        {thing.name: thing for thing in loaded.scenario.things},
        partial(_Product, units=loaded.scenario.scope.units),
    )
    moves = _moves_in(loaded.program)
    displaced = {moved(step) for step, _ in steps_in(loaded.program) if (moved := step.traits.moves) and _jumps(step)}
    for thing in things.values():
        points = None if thing.category == "robot" else thing
        if thing.chain.steps:
            yield product(f"The pose of {thing.name} in {thing.parent}", thing.chain, points=points)
        above = [thing]
        while above[0].parent in things:
            above.insert(0, things[above[0].parent])
        if len(above) > 1:
            chain = Chain(tuple(step for own in above for step in own.chain.steps))
            yield product(f"The pose of {thing.name} in {above[0].parent}, at the start", chain, points=points)
        if thing.category == "robot":
            yield from _of_robot(thing)
    for step, move in moves.items():
        side = "right" if move.wrt == "self" else "left"
        yield product(f"The motion at {step.where}, which multiplies from the {side}", _motion(move, loaded))
    for thing in things.values():
        steps = [step for step, move in moves.items() if move.frame == thing.name]
        own = [moves[step] for step in steps]
        chain = thing.chain
        once = all(step in loaded.program.entries and moves[step].wrt in ("self", thing.parent) for step in steps)
        once = once and thing.name not in displaced
        spins = [step for step in steps if isinstance(moves[step], Spin)]
        has_points = any(link.is_point for link in thing.mechanism.links.values()) and thing.category != "robot"
        if own and once and spins in ([], steps[-1:]) and (len(own) + bool(chain.steps) > 1 or spins or has_points):
            for move in own:
                motion = _motion(move, loaded).steps
                chain = Chain(chain.steps + motion if move.wrt == "self" else motion + chain.steps)
            when = f"{_TIME} seconds into its spin" if spins else "after its moves"
            title = f"The pose of {thing.name} in {thing.parent} {when}"
            yield product(title, chain, points=thing if has_points else None, spins=bool(spins))


def _of_robot(thing: Thing) -> Iterator[_Product]:
    mechanism = thing.mechanism
    joints = [(name, mechanism.joint_named(name).kind) for name in mechanism.arm_joints]
    links = [link for link in path_to(mechanism.links, mechanism.tool) if link.chain.steps]
    for link in links if len(links) > 1 else []:
        if not any(isinstance(part, Spelling) and part.kind in ("inner", "product") for part in link.chain.spelled):
            yield _Product(f"The link {link.name} in {link.parent or 'the base'}", link.chain, mechanism.units, joints)
    whole = Chain(tuple(step for link in links for step in link.chain.steps))
    yield _Product(f"The pose of {thing.name}.tool in {thing.name}", whole, mechanism.units, joints, robot=thing)


def _moves_in(program: Program) -> dict[ProgramStep, ChainMove | Spin]:
    """A step that a counter changes has a form for each frame that it moves: that of the first round to do so."""
    firsts: dict[object, tuple[ProgramStep, ChainMove | Spin]] = {}
    for step, _ in steps_in(program):
        if move := _move_of(step):
            firsts.setdefault((step.origin, move.frame), (step, move))
    return dict(firsts.values())


def _jumps(step: ProgramStep) -> bool:
    """Whether it puts a thing somewhere at once, so that the thing's pose is no product of its moves."""
    return step.traits.end_frame is not None


def _move_of(step: ProgramStep) -> ChainMove | Spin | None:
    chain_move = step.traits.chain_move
    return chain_move(step) if chain_move else step.traits.spin(step)


def _motion(move: ChainMove | Spin, loaded: LoadedScenario) -> Chain:
    if isinstance(move, ChainMove):
        return Chain(move.chain.steps[:: 1 if move.wrt == "self" else -1])
    scope = loaded.scenario.scope
    angle = multiply(
        quantity(move.rate, scope, ANGLE.per_second()), Quantity(1.0, TIME, formula=("letter", _TIME, 1.0))
    )
    turn = {**move.axis, "angle": "angle_by_then"}
    return read_chain({"rotate": turn}, replace(scope, params={**scope.params, "angle_by_then": angle}))
