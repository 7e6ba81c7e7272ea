"""The working of a scenario: each chain and each move multiplied out factor by factor, as a student would on paper."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from armlab.errors import Faults, MotionError
from armlab.formats.scenario.chain_steps import about_of
from armlab.formats.values.yaml_tree import step_text
from armlab.kinematics.chain import Chain, ChainStep, Factor, Motion
from armlab.kinematics.link import path_to
from armlab.program.loader import LoadedScenario, assembled
from armlab.program.record_text import matrix_lines, pose_text
from armlab.program.steps import ChainMove, ProgramStep, steps_in
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.terminal import say
from armlab.units import Units, figures
from armlab.world.state import WORLD, Address
from armlab.world.world import World

# The `entry` of a working that belongs to the scene as it stands before the program.
BEFORE_THE_PROGRAM = -1

_MAX_WORKINGS = 100
_WHY_IN_A_CHAIN = "a step of a chain is about the axes that the steps before it have left"
_NOTE_ON_AXES = {
    "fixed": "the turns are about fixed axes, so a later turn stands further left in this step's product",
    "moving": "the turns are about moving axes, so a later turn stands further right in this step's product",
}
_NOTE_ON_A_LINE = "a turn about a line off the origin is a move to the line, the turn, and the move back"


class Term(NamedTuple):
    """One factor of a working. `screw` is the motion that animates it, and `note` a remark to print before it."""

    label: str
    screw: Screw
    matrix: Transform
    note: str = ""


@dataclass(frozen=True)
class Working:
    """How one pose is found, by multiplying a pose at the start with one term after another.

    Attributes:
        name: The symbol of the pose, such as T_world_a.
        from_left: Whether the terms multiply from the left, and not from the right.
        why: The reason for that side.
        T_world_reference: The pose of the frame in which the product is a pose.
        points: The points (x, y, z, 1) and free vectors (x, y, z, 0) that the pose carries, by name, in metres.
        entry: The index of the program's entry that it belongs to.
    """

    title: str
    name: str
    start: Transform
    terms: list[Term]
    from_left: bool
    why: str
    T_world_reference: Transform
    points: Mapping[str, Array] = field(default_factory=dict)
    entry: int = BEFORE_THE_PROGRAM

    @property
    def side(self) -> str:
        return "left" if self.from_left else "right"

    def products(self) -> Iterator[Transform]:
        """Yield the product so far, after each term."""
        product = self.start
        for term in self.terms:
            product = term.matrix @ product if self.from_left else product @ term.matrix
            yield product


def workings(loaded: LoadedScenario) -> tuple[list[Working], MotionError | None]:
    """Rehearse the scenario, and return its workings with the error that stopped it early, if one did.

    A long program has workings only for its first moves. One with a condition is simulated, since nothing else can
    tell where that ends a move.
    """
    rehearsal = assembled(loaded.scenario, loaded.params, Faults())
    player = rehearsal.player
    collector = _Collector(player.world)
    player.on_step = collector.before_step
    with contextlib.closing(player.world):
        try:
            if any(step.senses for step, _ in steps_in(rehearsal.program)):
                player.world.start()
            for entry in rehearsal.program.entries:
                player.perform(player.played(entry))
                collector.collect_changes()
                collector.entry += 1
                if len(collector.workings) > _MAX_WORKINGS:
                    return collector.workings[:_MAX_WORKINGS], None
            player.settle()
            collector.collect_changes()
        except MotionError as error:
            return collector.workings, error
    return collector.workings, None


class _Collector:
    """It watches a rehearsal, and makes a working for each thing, each move of a frame and each new configuration.

    `entry` is the index of the program's entry that is being played.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._known_things = set(world.state.things.values())
        self._configurations = {name: drive.q for name, drive in world.state.drives.items()}
        self._last_move: ProgramStep | None = None
        self.entry = 0
        self.workings: list[Working] = []
        for name in world.state.things:
            self.workings += _of_thing(world, name)

    def before_step(self, step: ProgramStep) -> None:
        """Collect what the step before has changed, and what this one will do to a frame."""
        self.collect_changes()
        chain_move = step.traits.chain_move
        if chain_move:
            proviso = ", if its condition does not stop it sooner" if step.senses else ""
            self._add(_of_move(self._world, chain_move(step), f"At {_quote(step)}{proviso}"))
        if chain_move or step.verb.of_robot:
            self._last_move = step

    def collect_changes(self) -> None:
        """Collect the things that were added, and the robots that have moved, since the last call."""
        state = self._world.state
        for thing in state.things.values():
            if thing not in self._known_things:
                self._known_things.add(thing)
                for working in _of_thing(self._world, thing.name):
                    self._add(working)
        for name, drive in state.drives.items():
            if not np.array_equal(drive.q, self._configurations[name]):
                assert self._last_move is not None
                self._configurations[name] = drive.q
                self._add(_of_robot(self._world, name, f"After {_quote(self._last_move)}"))

    def _add(self, working: Working) -> None:
        self.workings.append(replace(working, entry=self.entry))


def _quote(step: ProgramStep) -> str:
    return f"{step.where}, {step_text(step.source)}"


def _of_thing(world: World, name: str) -> Iterator[Working]:
    """Yield the working of the thing's chain, if it has one, and that of its tool if it is a robot."""
    thing = world.state.things[name]
    parent = world.state.mounts[name].parent
    if thing.chain.steps:
        terms = [term for step in thing.chain.steps for term in _terms(step, {}, world.units)]
        yield Working(
            title=f"The chain of {name}, in {parent}",
            name=f"T_{parent}_{name}",
            start=IDENTITY,
            terms=terms,
            from_left=False,
            why=_WHY_IN_A_CHAIN,
            T_world_reference=world.computed.pose(parent, world.time),
            points=_points(world, name),
        )
    if name in world.state.drives:
        yield _of_robot(world, name, f"The robot {name} at its start")


def _of_robot(world: World, name: str, title: str) -> Working:
    """Return the working of the tool's pose in the robot's base frame, at the joint values that it has now."""
    drive = world.state.drives[name]
    mechanism = drive.mechanism
    joint_values = dict(zip(mechanism.joint_names, drive.q.tolist(), strict=True))
    terms = []
    for link in path_to(mechanism.links, mechanism.tool):
        for step in link.chain.steps:
            for term in _terms(step, joint_values, world.units):
                terms.append(term._replace(label=f"{term.label}, in the link {link.name}"))
    return Working(
        title=title,
        name=f"T_{name}_tool",
        start=IDENTITY,
        terms=terms,
        from_left=False,
        why=_WHY_IN_A_CHAIN,
        T_world_reference=world.computed.pose(Address(name), world.time),
    )


def _of_move(world: World, move: ChainMove, title: str) -> Working:
    """Return the working of a move that is about to be made, from the pose that its frame has now."""
    from_left = move.wrt != "self"
    if from_left:
        reference = world.state.address(move.wrt)
        why = f"the motion is about the fixed axes of {move.wrt}"
    else:
        reference = WORLD
        why = f"the motion is about {move.frame}'s own moving axes"
    terms: list[Term] = []
    for step in move.chain.steps:
        step_terms = _terms(step, {}, world.units)
        # From the left, the rightmost factor of a step is the first to be applied.
        terms += reversed(step_terms) if from_left else step_terms
    start = world.computed.relative(world.state.address(move.frame), reference, world.time)
    return Working(
        title=title,
        name=f"T_{reference}_{move.frame}",
        start=start,
        terms=terms,
        from_left=from_left,
        why=why,
        T_world_reference=world.computed.pose(reference, world.time),
        points=_points(world, move.frame),
    )


def _points(world: World, name: str) -> dict[str, Array]:
    """Return the points and the free vectors of a frame or a body, in its frame and in homogeneous coordinates."""
    thing = world.state.things.get(name)
    if thing is None or thing.category == "robot":
        return {}
    points = {}
    for link in thing.mechanism.links.values():
        if link.is_point:
            w = 0.0 if link.is_vector else 1.0
            points[link.name] = np.append(link.chain.transform().position, w)
    return points


def _terms(step: ChainStep, joint_values: Mapping[str, float], units: Units) -> list[Term]:
    """Return a chain step as one term, or as a term for each of its factors.

    It is split if it is three turns or a turn about a line, if it has joints, or if it has no text to quote.
    """
    note = _note_on_factors(step)
    chain = Chain((step,))
    if step.source and not note and not chain.driven:
        return [Term(step_text(step.source), step.screw(), chain.transform())]
    terms = [_term(factor, joint_values, units) for factor in step.factors]
    if note:
        terms[0] = terms[0]._replace(note=note)
    return terms


def _note_on_factors(step: ChainStep) -> str:
    """Return the remark that explains the factors of three turns or of a turn about a line. Other steps have none."""
    if not step.source:
        return ""
    ((name, arguments),) = step.source.items()
    if name == "rpy":
        return _NOTE_ON_AXES["fixed"]
    if not isinstance(arguments, Mapping):
        return ""
    if "about" in arguments:
        return _NOTE_ON_AXES[about_of(arguments["about"])]
    return _NOTE_ON_A_LINE if "through" in arguments else ""


def _term(factor: Factor, joint_values: Mapping[str, float], units: Units) -> Term:
    if not isinstance(factor, Motion):
        return Term(_offset_label(factor, units), Screw.from_transform(factor), factor)
    joint = factor.amount.joint
    joint_value = joint_values.get(joint, 0.0) if joint else 0.0
    screw = factor.screw(joint_value)
    return Term(_motion_label(factor, screw, units), screw, screw.transform())


def _offset_label(offset: Transform, units: Units) -> str:
    if offset.rotation == IDENTITY.rotation:
        return f"translation by {units.show_point(offset.position)}"
    return "fixed offset"


def _motion_label(motion: Motion, screw: Screw, units: Units) -> str:
    axis = _axis_text(motion.axis)
    if motion.kind == "angle":
        label = f"turn of {units.show(float(screw.angle), 'angle')} about {axis}"
    else:
        label = f"slide of {units.show(float(screw.advance), 'length')} along {axis}"
    joint = motion.amount.joint
    return f"{label} (joint {joint})" if joint else label


def _axis_text(axis: Array) -> str:
    """Return a unit axis by a name such as -z if it has one, and else by its components."""
    largest = int(np.abs(axis).argmax())
    if abs(axis[largest]) != 1:
        return figures(axis, 4)
    name = "xyz"[largest]
    return f"-{name}" if axis[largest] < 0 else name


def show_working(working: Working, units: Units) -> None:
    """Print a working: the rule, each factor beside the product so far, and the pose and the points that result."""
    say()
    say((working.title, "bold"))
    rule = "T = F T" if working.from_left else "T = T F"
    say(f"Each factor F multiplies from the {working.side}, {rule}, because {working.why}.")
    _show_start(working, units)
    product = working.start
    for number, (term, product) in enumerate(zip(working.terms, working.products(), strict=True), 1):
        say()
        if term.note:
            say((f"  Note: {term.note}.", "dim"))
        say((f"  {number}. {term.label}", "cyan"), f": from the {working.side}")
        _show_side_by_side(term.matrix, product, units)
    say()
    say((f"  {working.name}: {pose_text(product, units)}", "bold"))
    length_unit = units.size("length")
    for name, point in working.points.items():
        before = figures(point[:3] / length_unit)
        after = figures(product.apply(point)[:3] / length_unit)
        say((f"  T {name} = T {before} = {after} {units.length}", "bold"))


def _show_start(working: Working, units: Units) -> None:
    if working.start == IDENTITY:
        say(f"T = {working.name} starts as the identity.")
        return
    say(f"T = {working.name} starts as")
    for line in matrix_lines(working.start.matrix, units):
        say(f"     {line}")


def _show_side_by_side(factor: Transform, product: Transform, units: Units) -> None:
    """Print the two matrices, with their names on the second row."""
    factor_lines = matrix_lines(factor.matrix, units)
    product_lines = matrix_lines(product.matrix, units)
    for row, (left, right) in enumerate(zip(factor_lines, product_lines, strict=True)):
        if row == 1:
            say(f"     F = {left}    T = {right}")
        else:
            say(f"         {left}        {right}")
