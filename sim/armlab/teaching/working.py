"""The working of a scenario: each chain and each move, factor by factor."""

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
from armlab.program.steps import ChainMove, ProgramStep
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.terminal import say
from armlab.units import Units, figures
from armlab.world.state import WORLD, Address
from armlab.world.world import World

_MOST_WORKINGS = 100
_IN_A_CHAIN = "a step of a chain is about the axes that the steps before it have left"
_WHY_SPLIT = {
    "fixed": "the turns are about fixed axes, so a later turn stands further left in this step's product",
    "moving": "the turns are about moving axes, so a later turn stands further right in this step's product",
    "through": "a turn about a line off the origin is a move to the line, the turn, and the move back",
}


class Term(NamedTuple):
    label: str
    screw: Screw
    matrix: Transform
    note: str


@dataclass(frozen=True)
class Working:
    """`name` is found from `start` by multiplying with each term, from the left or the right, for one reason.

    The product is a pose in the frame at `T_world_reference`, and carries `points`.
    `entry` counts the program's entries before it.
    """

    title: str
    name: str
    start: Transform
    terms: list[Term]
    from_left: bool
    why: str
    T_world_reference: Transform
    points: Mapping[str, Array] = field(default_factory=dict)
    entry: int = -1

    def products(self) -> Iterator[Transform]:
        product = self.start
        for term in self.terms:
            product = term.matrix @ product if self.from_left else product @ term.matrix
            yield product


def workings(loaded: LoadedScenario) -> tuple[list[Working], MotionError | None]:
    """From a rehearsal; with the error if that stopped early. Of a long program, the first moves."""
    rehearsal = assembled(loaded.scenario, loaded.params, Faults())
    player, world = rehearsal.player, rehearsal.player.world
    found = [working for name in world.state.things for working in _of_thing(world, name)]
    postures = {name: drive.q for name, drive in world.state.drives.items()}
    things = set(world.state.things.values())
    last: list[ProgramStep] = []

    def on_step(step: ProgramStep | None) -> None:
        """Before each step: what the step before has added or moved, and what this one does to a frame."""
        added = [thing for thing in world.state.things.values() if thing not in things]
        things.update(added)
        found.extend(replace(working, entry=entry) for thing in added for working in _of_thing(world, thing.name))
        for name, drive in world.state.drives.items():
            if not np.array_equal(drive.q, postures[name]):
                postures[name] = drive.q
                found.append(replace(_of_robot(world, name, f"After {_quote(last[0])}"), entry=entry))
        if step and (chain_move := step.traits.chain_move):
            found.append(replace(_of_move(world, chain_move(step), f"At {_quote(step)}"), entry=entry))
        if step and (step.verb.of_robot or step.traits.chain_move):
            last[:] = [step]

    player.on_step, entry = on_step, 0
    with contextlib.closing(world):
        try:
            for item in rehearsal.program.entries:
                player.perform(player.played(item))
                on_step(None)
                entry += 1
                if len(found) > _MOST_WORKINGS:
                    return found[:_MOST_WORKINGS], None
            player.settle()
            on_step(None)
        except MotionError as error:
            return found, error
    return found, None


def _quote(step: ProgramStep) -> str:
    return f"{step.where}, {step_text(step.source)}"


def _points(world: World, name: str) -> dict[str, Array]:
    thing = world.state.things.get(name)
    links = thing.mechanism.links.values() if thing and thing.category != "robot" else ()
    return {
        link.name: np.append(link.chain.transform().position, not link.is_vector) for link in links if link.is_point
    }


def _of_thing(world: World, name: str) -> Iterator[Working]:
    thing, parent = world.state.things[name], world.state.mounts[name].parent
    if thing.chain.steps:
        terms = [term for step in thing.chain.steps for term in _terms(step, {}, world.units)]
        title = f"The chain of {name}, in {parent}"
        yield Working(
            title,
            f"T_{parent}_{name}",
            IDENTITY,
            terms,
            False,
            _IN_A_CHAIN,
            world.computed.pose(parent, world.time),
            _points(world, name),
        )
    if name in world.state.drives:
        yield _of_robot(world, name, f"The robot {name} at its start")


def _of_robot(world: World, name: str, title: str) -> Working:
    drive = world.state.drives[name]
    mechanism = drive.mechanism
    values = dict(zip(mechanism.joint_names, drive.q.tolist(), strict=True))
    terms = [
        term._replace(label=f"{term.label}, in the link {link.name}")
        for link in path_to(mechanism.links, mechanism.tool)
        for step in link.chain.steps
        for term in _terms(step, values, world.units)
    ]
    return Working(
        title,
        f"T_{name}_tool",
        IDENTITY,
        terms,
        False,
        _IN_A_CHAIN,
        world.computed.pose(Address(name), world.time),
    )


def _of_move(world: World, move: ChainMove, title: str) -> Working:
    frame, wrt, chain = move
    from_left = wrt != "self"
    reference = world.state.address(wrt) if from_left else WORLD
    terms = [term for part in chain.steps for term in _terms(part, {}, world.units)[:: -1 if from_left else 1]]
    why = (
        f"the motion is about the fixed axes of {wrt}"
        if from_left
        else f"the motion is about {frame}'s own moving axes"
    )
    start = world.computed.relative(world.state.address(frame), reference, world.time)
    return Working(
        title,
        f"T_{reference}_{frame}",
        start,
        terms,
        from_left,
        why,
        world.computed.pose(reference, world.time),
        _points(world, frame),
    )


def _terms(step: ChainStep, values: Mapping[str, float], units: Units) -> list[Term]:
    """The step as one term; or as its factors, where it is three turns, a turn about a line, or has joints."""
    ((name, arguments),) = step.source.items() if step.source else [("", None)]
    keys = arguments if isinstance(arguments, Mapping) else {}
    note = _WHY_SPLIT.get(
        "fixed"
        if name == "rpy"
        else about_of(keys["about"])
        if "about" in keys
        else ("through" if "through" in keys else ""),
        "",
    )
    if note or not step.source or Chain((step,)).driven:
        return [_term(factor, values, units, "" if n else note) for n, factor in enumerate(step.factors)]
    return [Term(step_text(step.source), step.screw(), Chain((step,)).transform(), "")]


def _term(factor: Factor, values: Mapping[str, float], units: Units, note: str) -> Term:
    if not isinstance(factor, Motion):
        label = (
            f"translation by {units.show_point(factor.position)}"
            if factor.rotation == IDENTITY.rotation
            else "fixed offset"
        )
        return Term(label, Screw.from_transform(factor), factor, note)
    joint, screw = factor.amount.joint, factor.screw(values.get(factor.amount.joint or "", 0.0))
    along = int(np.abs(factor.axis).argmax())
    axis = (
        f"{'-' * bool(factor.axis[along] < 0)}{'xyz'[along]}"
        if abs(factor.axis[along]) == 1
        else figures(factor.axis, 4)
    )
    amount = units.show(float(screw.angle if factor.kind == "angle" else screw.advance), factor.kind)
    label = f"turn of {amount} about {axis}" if factor.kind == "angle" else f"slide of {amount} along {axis}"
    return Term(f"{label} (joint {joint})" if joint else label, screw, screw.transform(), note)


def side(working: Working) -> str:
    return "left" if working.from_left else "right"


def show_working(working: Working, units: Units) -> None:
    say()
    say((working.title, "bold"))
    rule = "T = F T" if working.from_left else "T = T F"
    say(f"Each factor F multiplies from the {side(working)}, {rule}, because {working.why}.")
    product = working.start
    if product == product.identity():
        say(f"T = {working.name} starts as the identity.")
    else:
        say(f"T = {working.name} starts as")
        for line in matrix_lines(product.matrix, units):
            say(f"     {line}")
    for count, (term, product) in enumerate(zip(working.terms, working.products(), strict=True), 1):
        say()
        if term.note:
            say((f"  Note: {term.note}.", "dim"))
        say((f"  {count}. {term.label}", "cyan"), f": from the {side(working)}")
        factor, running = matrix_lines(term.matrix.matrix, units), matrix_lines(product.matrix, units)
        for row, (left, right) in enumerate(zip(factor, running, strict=True)):
            say(f"     {'F =' if row == 1 else '   '} {left}    {'T =' if row == 1 else '   '} {right}")
    say()
    say((f"  {working.name}: {pose_text(product, units)}", "bold"))
    for name, point in working.points.items():
        own, moved = (figures(position[:3] / units.size("length")) for position in (point, product.apply(point)))
        say((f"  T {name} = T {own} = {moved} {units.length}", "bold"))
