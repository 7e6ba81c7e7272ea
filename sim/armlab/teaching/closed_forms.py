"""The closed forms of a scenario's chains, as text or LaTeX. Each is right in all its letters, or is refused."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from armlab.formats.scenario.things import Thing
from armlab.kinematics.chain import Chain
from armlab.kinematics.estimated_masses import estimate_sentence, estimated_masses
from armlab.kinematics.link import Link
from armlab.program.loader import LoadedScenario
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import norm
from armlab.teaching.arm_formulas import determinant, equations_of_motion
from armlab.teaching.chain_products import TIME_LETTER, ChainProduct, chain_products
from armlab.teaching.symbolic import closed_form
from armlab.teaching.symbolic_expressions import ClosedForm, NoClosedForm, real_symbol, sympy
from armlab.teaching.symbolic_text import MAX_ABBREVIATED_JOINTS, as_latex, as_text, latex_name, text_of
from armlab.teaching.time_limit import within
from armlab.units import Units, figure, figures
from armlab.world.state import Address
from armlab.world.world import World

# From this many joints, a matrix in LaTeX fits on a page only with its sines and cosines abbreviated.
_MIN_ABBREVIATED_JOINTS = 4
# The equations of motion are derived only for an arm with at most this many joints.
_MAX_JOINTS_FOR_DYNAMICS = 3
# How closely a closed form must agree with the numerical pose, both absolutely and relatively.
_TOLERANCE = 1e-7


def formula_lines(loaded: LoadedScenario, *, latex: bool, seconds: float) -> Iterator[str]:
    """Yield the lines that show the scenario's closed forms. Each formula is given up after so many `seconds`."""
    for product in chain_products(loaded):
        writer = _Writer(loaded.player.world, latex, seconds)
        writer.add(product)
        yield from writer.lines
        yield ""


def checked_form(chain: Chain, joints: Sequence[tuple[str, str]], units: Units) -> ClosedForm:
    """Return the chain's closed form, after checking it against the numerical pose.

    The check has the joints at zero, and every other symbol at the value that it has now.
    """
    form = closed_form(chain.spelled, joints, units)
    values = form.parameters | dict.fromkeys(form.joints, 0.0)
    substitutions = {symbol: sympy.Float(value) for symbol, value in values.items()}
    pose = np.array(form.pose.xreplace(substitutions).evalf(), dtype=complex)
    pose[:3, 3] *= units.size("length")
    if not np.allclose(pose, chain.transform().matrix, rtol=_TOLERANCE, atol=_TOLERANCE):
        raise NoClosedForm("as it is written it is not exactly a rigid motion, or divides by zero at these values")
    return form


class _Writer:
    """It collects the `lines` for one product: each of its formulas, or the reason why there is none."""

    def __init__(self, world: World, latex: bool, seconds: float) -> None:
        self._world = world
        self._latex = latex
        self._seconds = seconds
        self.lines: list[str] = []

    def add(self, product: ChainProduct) -> None:
        """Add the product's pose, and then what follows from that: its points, or its robot's Jacobian and dynamics."""
        form = None
        with self._trying(product.title):
            form = checked_form(product.chain, product.joints, product.units)
            self._add_pose(product, form)
        if form is None:
            return
        if product.carrier:
            for link in product.carrier.mechanism.links.values():
                if link.is_point:
                    with self._trying(f"The point {link.name}"):
                        self._add_point(product, link)
        if product.robot and form.joints:
            self._add_jacobian(form)
            self._add_dynamics(product.robot)

    def _add_pose(self, product: ChainProduct, form: ClosedForm) -> None:
        self._say(f"{product.title}. Lengths are in {product.units.length}, and angles in radians.{_values_text(form)}")
        self._show("T", form.pose, form.joints if product.robot else [])
        if product.spins:
            self._say("The velocity of its origin, per second.")
            self._show("v", _velocity(form.pose[:3, 3]))

    def _add_point(self, product: ChainProduct, point: Link) -> None:
        form = checked_form(Chain(product.chain.steps + point.chain.steps), (), product.units)
        position = form.pose[:3, 3]
        if point.is_vector:
            origin = checked_form(product.chain, (), product.units).pose[:3, 3]
            position = sympy.expand(position - origin)
        noun = "free vector" if point.is_vector else "point"
        self._say(f"The {noun} {point.name} there.{_values_text(form)}")
        self._show(point.name, position)
        if product.spins:
            self._show(f"velocity of {point.name}", _velocity(position))

    def _add_jacobian(self, form: ClosedForm) -> None:
        columns = ", ".join(map(str, form.joints))
        self._say(f"The Jacobian: velocity, then angular velocity, in base axes, by {columns}, in radians.")
        self._show("J", form.jacobian, form.joints)
        with self._trying("The Jacobian's determinant"):
            rows, value = determinant(form)
            self._say(f"The determinant of its rows {', '.join(rows)}.")
            self._show("det J", value)

    def _add_dynamics(self, robot: Thing) -> None:
        mechanism = robot.mechanism
        states_a_mass = any(link.mass for link in mechanism.links.values())
        if len(mechanism.joints) > _MAX_JOINTS_FOR_DYNAMICS or not states_a_mass:
            return
        down = _direction_of_gravity(robot, self._world)
        with self._trying("The equations of motion"):
            equations = equations_of_motion(mechanism, down)
            values = _values_text(equations.symbols)
            estimates = estimate_sentence(estimated_masses(mechanism, mechanism.joint_names))
            self._say(
                f"The equations of motion of the arm alone: torques = M q'' + c + G, in SI units, with gravity g along "
                f"{figures(down)} of its base. Letters for lengths are in {mechanism.units.length}.{values}{estimates}"
            )
            joints = equations.symbols.joints
            self._show("M", equations.M, joints)
            self._show("c", equations.c, joints)
            self._show("G", equations.G, joints)

    @contextlib.contextmanager
    def _trying(self, subject: str) -> Iterator[None]:
        """Run the block within the time limit. If it finds no closed form of its subject, say why and go on."""
        try:
            with within(self._seconds):
                yield
        except NoClosedForm as reason:
            advice = "; --seconds allows more" if reason.is_timeout else ""
            self._say(f"{subject}: there is no closed form, since {reason}{advice}.")

    def _say(self, text: str) -> None:
        """Add a line of prose, which in LaTeX is a comment."""
        self.lines.append(f"% {text}" if self._latex else text)

    def _show(self, name: str, value: Any, joints: Sequence[Any] = ()) -> None:
        """Add the equation for a matrix or a scalar. The sines and cosines of `joints` may be abbreviated."""
        if self._latex:
            self._show_in_latex(name, value, joints)
        elif value.is_Matrix:
            self.lines += as_text(name, value, joints)
        else:
            self.lines.append(f"{name} = {text_of(value)}")

    def _show_in_latex(self, name: str, value: Any, joints: Sequence[Any]) -> None:
        abbreviates = _MIN_ABBREVIATED_JOINTS <= len(joints) <= MAX_ABBREVIATED_JOINTS
        if abbreviates and name == "T":
            self._say("c_{23} is the cosine of the sum of joints 2 and 3, and so on.")
        is_one_letter = len(name) == 1 and name.isascii()
        left_side = name if is_one_letter else latex_name(name)
        self.lines += as_latex(left_side, sympy.Matrix([value]), joints if abbreviates else [])


def _velocity(position: Any) -> Any:
    return position.diff(real_symbol(TIME_LETTER))


def _direction_of_gravity(robot: Thing, world: World) -> Array:
    """Return the unit vector of gravity in the robot's base frame at the start, or zero if there is no gravity."""
    R_world_base = world.computed.pose(Address(robot.name), 0.0).rotation.matrix
    gravity: Array = np.array(world.physics.gravity) @ R_world_base
    strength = norm(gravity)
    return gravity / strength if strength else gravity


def _values_text(form: ClosedForm) -> str:
    """Return a sentence, with a space before it, that gives the parameters' values. It is empty if there are none."""
    equations = []
    for symbol, value in form.parameters.items():
        if symbol in form.letters:
            continue
        equation = f"{symbol} = {figure(value)}"
        if form.angles.get(symbol, 1) != 1:
            equation += f" ({figure(math.degrees(value))} deg)"
        equations.append(equation)
    return f" Now {', '.join(equations)}." if equations else ""
