"""The chains of a scenario that are worth a closed form: poses, the links of robots, and the program's moves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from armlab.formats.scenario.chains import read_chain
from armlab.formats.scenario.things import Thing
from armlab.formats.values.quantities import ANGLE, TIME, Quantity, multiply
from armlab.formats.values.readers import quantity
from armlab.formats.values.scope import Scope
from armlab.kinematics.chain import Chain, Spelling
from armlab.kinematics.link import Link, path_to
from armlab.program.loader import LoadedScenario
from armlab.program.steps import ChainMove, Program, ProgramStep, Spin, steps_in
from armlab.units import Units

# The letter for the seconds since a spin began.
TIME_LETTER = "t"

_Move = ChainMove | Spin


class ChainProduct(NamedTuple):
    """A chain whose product is to be shown in closed form.

    Attributes:
        joints: The name and the kind of each joint that may stand in it.
        carrier: The frame or body at its end, if the points of that are to be shown too.
        robot: The robot, if the chain leads from its base to its tool.
        spins: Whether the chain depends on the time.
    """

    title: str
    chain: Chain
    units: Units
    joints: Sequence[tuple[str, str]] = ()
    carrier: Thing | None = None
    robot: Thing | None = None
    spins: bool = False


def chain_products(loaded: LoadedScenario) -> Iterator[ChainProduct]:
    """Yield each thing's pose at the start, then each move of the program, then each thing's pose after its moves."""
    scope = loaded.scenario.scope
    things = {thing.name: thing for thing in loaded.scenario.things}
    for thing in things.values():
        yield from _poses_at_start(thing, things, scope.units)
        if thing.category == "robot":
            yield from _of_robot(thing)

    moves = _moves_in(loaded.program)
    for step, move in moves.items():
        side = "right" if move.wrt == "self" else "left"
        motion = "whole motion" if step.senses else "motion"
        title = f"The {motion} at {step.where}, which multiplies from the {side}"
        yield ChainProduct(title, _motion(move, scope), scope.units)

    placed = _placed_frames(loaded.program)
    for thing in things.values():
        its_moves = {step: move for step, move in moves.items() if move.frame == thing.name}
        if its_moves and thing.name not in placed and _is_one_product(thing, its_moves, loaded.program):
            yield from _pose_after_moves(thing, list(its_moves.values()), scope)


def _poses_at_start(thing: Thing, things: Mapping[str, Thing], units: Units) -> Iterator[ChainProduct]:
    """Yield the thing's pose in its parent. If the parent is another thing, also yield the pose through all of them."""
    carrier = None if thing.category == "robot" else thing
    if thing.chain.steps:
        yield ChainProduct(f"The pose of {thing.name} in {thing.parent}", thing.chain, units, carrier=carrier)
    if thing.parent not in things:
        return
    outermost = thing
    steps = thing.chain.steps
    while outermost.parent in things:
        outermost = things[outermost.parent]
        steps = outermost.chain.steps + steps
    title = f"The pose of {thing.name} in {outermost.parent}, at the start"
    yield ChainProduct(title, Chain(steps), units, carrier=carrier)


def _of_robot(robot: Thing) -> Iterator[ChainProduct]:
    """Yield the pose of each link in its parent, if there are several, and then that of the tool in the base."""
    mechanism = robot.mechanism
    joints = [(name, mechanism.joint_named(name).kind) for name in mechanism.arm_joints]
    links = [link for link in path_to(mechanism.links, mechanism.tool) if link.chain.steps]
    for link in links:
        if len(links) > 1 and not _is_of_screw_axes(link):
            parent = link.parent if link.parent else "the base"
            yield ChainProduct(f"The link {link.name} in {parent}", link.chain, mechanism.units, joints)
    whole = Chain(tuple(step for link in links for step in link.chain.steps))
    yield ChainProduct(f"The pose of {robot.name}.tool in {robot.name}", whole, mechanism.units, joints, robot=robot)


def _is_of_screw_axes(link: Link) -> bool:
    """Return whether the link was made from screw axes, which give a formula for the whole arm but none for a link."""
    return any(isinstance(factor, Spelling) and factor.kind in ("inner", "product") for factor in link.chain.spelled)


def _moves_in(program: Program) -> dict[ProgramStep, _Move]:
    """Return the steps that move a frame by a chain or spin it, each with its move.

    A step that a counter changes is there once for each frame that it moves, as in the first round that does so.
    """
    moves = {}
    seen = set()
    for step, _ in steps_in(program):
        move = _move_of(step)
        if move and (step.origin, move.frame) not in seen:
            seen.add((step.origin, move.frame))
            moves[step] = move
    return moves


def _move_of(step: ProgramStep) -> _Move | None:
    chain_move = step.traits.chain_move
    return chain_move(step) if chain_move else step.traits.spin(step)


def _placed_frames(program: Program) -> set[str]:
    """Return the frames that some step puts at a pose that it gives outright. Their poses are no products of moves."""
    placed = set()
    for step, _ in steps_in(program):
        if step.traits.moves and step.traits.end_frame is not None:
            placed.add(step.traits.moves(step))
    return placed


def _is_one_product(thing: Thing, moves: Mapping[ProgramStep, _Move], program: Program) -> bool:
    """Return whether the thing's chain and its moves multiply to its pose in its parent.

    For that, each move must be played once and to its end, about the thing's axes or its parent's. Only the last may
    be a spin.
    """
    for step, move in moves.items():
        if step not in program.entries or step.senses or move.wrt not in ("self", thing.parent):
            return False
    earlier_moves = list(moves.values())[:-1]
    return not any(isinstance(move, Spin) for move in earlier_moves)


def _pose_after_moves(thing: Thing, moves: Sequence[_Move], scope: Scope) -> Iterator[ChainProduct]:
    """Yield the thing's pose after its moves, unless that would only repeat the closed form of its one move."""
    spins = isinstance(moves[-1], Spin)
    has_points = thing.category != "robot" and any(link.is_point for link in thing.mechanism.links.values())
    if len(moves) == 1 and not (thing.chain.steps or spins or has_points):
        return
    steps = thing.chain.steps
    for move in moves:
        motion = _motion(move, scope).steps
        steps = steps + motion if move.wrt == "self" else motion + steps
    when = f"{TIME_LETTER} seconds into its spin" if spins else "after its moves"
    title = f"The pose of {thing.name} in {thing.parent} {when}"
    yield ChainProduct(title, Chain(steps), scope.units, carrier=thing if has_points else None, spins=spins)


def _motion(move: _Move, scope: Scope) -> Chain:
    """Return the chain by which a move multiplies a pose. That of a spin is a turn by its rate times the time."""
    if isinstance(move, ChainMove):
        # About fixed axes, a later step stands further left.
        return move.chain if move.wrt == "self" else Chain(move.chain.steps[::-1])
    rate = quantity(move.rate, scope, ANGLE.per_second())
    time = Quantity(1.0, TIME, formula=("letter", TIME_LETTER, 1.0))
    params = {**scope.params, "angle_by_then": multiply(rate, time)}
    turn = {**move.axis, "angle": "angle_by_then"}
    return read_chain({"rotate": turn}, replace(scope, params=params))
