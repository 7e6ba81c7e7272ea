"""Workings in the window: a frame that moves factor by factor."""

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
from armlab.teaching.working import Working, side
from armlab.view.playback import Playback
from armlab.view.window import Window
from armlab.world.state import WORLD

_SECONDS_PER_FACTOR = 1.5
_PAUSE = 0.7


def demonstrate(loaded: LoadedScenario, workings: Sequence[Working], window: Window) -> None:
    """The chains first; then each entry of the program, after its own working."""
    fresh = assembled(loaded.scenario, loaded.params, Faults())
    with contextlib.closing(fresh.player.world):
        _demonstrate(fresh, workings, window)


def _demonstrate(loaded: LoadedScenario, workings: Sequence[Working], window: Window) -> None:
    player, world = loaded.player, loaded.player.world
    added = [step.added.name for step, _ in steps_in(loaded.program) if step.added]
    cursor = unused_name("T", [*world.state.things, *added])
    world.add(read_thing("frame", cursor, {}, player.scope()))
    world.start()
    view = replace(loaded.scenario.keys.view, axes=["world", cursor], trails=[])
    playback = Playback(player, view, loaded, window, restart=bool)

    def shown(working: Working) -> Action[None]:
        world.place(cursor, Chain.of(working.T_world_reference @ working.start), WORLD)
        playback.say(working.title)
        yield Wait(world.time + _PAUSE)
        for count, term in enumerate(working.terms, 1):
            playback.say(
                f"{working.name}, factor {count} of {len(working.terms)}: {term.label}, from the {side(working)}"
            )
            screw = term.screw.seen_from(working.T_world_reference) if working.from_left else term.screw
            move = frame_move([screw], Pace(_SECONDS_PER_FACTOR if screw.angle or screw.advance else _PAUSE))
            world.start_move(cursor, move, WORLD if working.from_left else None)
            yield Wait(world.time + move.duration + _PAUSE)
            world.end_move(cursor)

    for index, entry in enumerate([None, *loaded.program.entries], -1):
        for working in workings:
            if working.entry == index:
                player.submit(shown(working))
        if entry is not None:
            player.submit(entry)
    player.settle()
