"""Workings in the window: a frame, the cursor, that moves factor by factor."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from armlab.errors import Faults
from armlab.formats.scenario.things import read_thing
from armlab.kinematics.chain import Chain
from armlab.kinematics.link import unused_name
from armlab.motion.frame_move import frame_move
from armlab.motion.pace import Pace
from armlab.program.action import Action, Wait
from armlab.program.loader import LoadedScenario, assembled
from armlab.program.steps import steps_in
from armlab.teaching.working import BEFORE_THE_PROGRAM, Working
from armlab.view.playback import Playback
from armlab.view.window import Window
from armlab.world.state import WORLD
from armlab.world.world import World

_SECONDS_PER_FACTOR = 1.5
_SECONDS_OF_PAUSE = 0.7


def demonstrate(loaded: LoadedScenario, workings: Sequence[Working], window: Window) -> None:
    """Animate the workings of the scene's chains. Then play each entry of the program, after animating its workings."""
    fresh = assembled(loaded.scenario, loaded.params, Faults())
    player = fresh.player
    with contextlib.closing(player.world) as world:
        cursor = _add_cursor(fresh)
        world.start()
        view = replace(fresh.scenario.keys.view, axes=["world", cursor], trails=[])
        # Nothing but its key asks for a restart, and that key works only if there is a function here.
        playback = Playback(player, view, fresh, window, restart=lambda: False)

        def animate_workings_of(entry_index: int) -> None:
            for working in workings:
                if working.entry == entry_index:
                    player.submit(_animation(working, cursor, world, playback))

        animate_workings_of(BEFORE_THE_PROGRAM)
        for index, entry in enumerate(fresh.program.entries):
            animate_workings_of(index)
            player.submit(entry)
        player.settle()


def _add_cursor(loaded: LoadedScenario) -> str:
    """Add the frame that shows the product so far. Return its name, which no thing has now or later in the program."""
    world = loaded.player.world
    added_later = [step.added.name for step, _ in steps_in(loaded.program) if step.added]
    name = unused_name("T", [*world.state.things, *added_later])
    world.add(read_thing("frame", name, {}, loaded.player.scope()))
    return name


def _animation(working: Working, cursor: str, world: World, playback: Playback) -> Action[None]:
    """Put the cursor at the working's start, and move it by one term after another."""
    world.place(cursor, Chain.of(working.T_world_reference @ working.start), WORLD)
    playback.say(working.title)
    yield Wait(world.time + _SECONDS_OF_PAUSE)
    for number, term in enumerate(working.terms, 1):
        playback.say(f"{working.name}, factor {number} of {len(working.terms)}: {term.label}, from the {working.side}")
        if working.from_left:
            screw = term.screw.seen_from(working.T_world_reference)
            fixed_axes = WORLD
        else:
            screw = term.screw
            fixed_axes = None
        seconds = _SECONDS_PER_FACTOR if screw.angle or screw.advance else _SECONDS_OF_PAUSE
        move = frame_move([screw], Pace(seconds))
        world.start_move(cursor, move, fixed_axes)
        yield Wait(world.time + move.duration + _SECONDS_OF_PAUSE)
        world.end_move(cursor)
