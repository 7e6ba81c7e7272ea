"""A scene as users see it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType, TracebackType
from typing import TYPE_CHECKING, Any

from typing_extensions import Unpack

from armlab.argument_types import BodyKeys, ChainLike, FilePath, Keys, MixedList, Number, RobotKeys
from armlab.errors import ArmlabError, InputError, MotionError, issue_warning, unknown
from armlab.extras import is_installed
from armlab.formats.files import library
from armlab.formats.scenario.settings import PHYSICS, VIEW, Physics, View
from armlab.formats.scenario.things import Category, read_thing
from armlab.formats.values.readers import read_name
from armlab.formats.values.scope import Reading, Scope
from armlab.kinematics.robot import Robot
from armlab.program import loader
from armlab.program.player import Player
from armlab.program.probes import Probe
from armlab.program.record_text import failure
from armlab.program.records import Check, Measure
from armlab.program.result import Result, result_html, result_of
from armlab.program.steps import Program
from armlab.scene.arm import Arm
from armlab.scene.camera_methods import CameraMethods
from armlab.scene.command_methods import StepMethods
from armlab.scene.force_methods import ForceMethods
from armlab.scene.verb_methods import SceneMethods
from armlab.scene.window_methods import WindowMethods
from armlab.spatial import Transform
from armlab.teaching.hints import hinted
from armlab.units import SI
from armlab.world.observer import Observer
from armlab.world.world import SavedWorld, World

if TYPE_CHECKING:
    from armlab.view.history import History
    from armlab.view.playback import Playback


class Scene(SceneMethods, StepMethods, CameraMethods, ForceMethods, WindowMethods):
    """Frames, bodies and robots in a PyBullet world of their own. Use it in a `with` block, or `close` it.

    Its methods, and those of its `robots`, are the verbs of a program with the same arguments, in metres,
    radians and seconds. Anything assumed, reduced or hit, and a failed `expect`, is an `ArmlabWarning`.

    Args:
        gui: Whether to open a window, in which moves play in real time.
        physics: `"kinematic"`, `"dynamic"`, or a mapping as in a file.
        view: A mapping as in a file: `camera`, `axes` and `trails`.
    """

    def __init__(
        self,
        *,
        gui: bool = False,
        physics: str | Keys = "kinematic",
        view: Keys | None = None,
    ) -> None:
        # The defaults need no reader, which takes time to build.
        world = World(Physics() if physics == "kinematic" else PHYSICS.read(physics, Scope()), SI)
        self._open(Player(world), None, View() if view is None else VIEW.build(view, Scope()), gui=gui, warn=True)

    @classmethod
    def load(
        cls,
        scenario: FilePath,
        *,
        gui: bool = False,
        params: Keys | None = None,
        allow_xacro: bool = True,
    ) -> Scene:
        """The scene of a scenario file or a bundled scenario, before its program has run.

        Args:
            params: New values for the file's `params`, as they would be written there.
            allow_xacro: False refuses xacro files, which can run code.
        """
        return cls._of(loader.load(library.find("scenarios", scenario), params or {}, Reading(allow_xacro)), gui=gui)

    @classmethod
    def _of(cls, loaded: loader.LoadedScenario, *, gui: bool = False, warn: bool = True) -> Scene:
        """Make the scene of a loaded file. The command line, which reports the warnings itself, does not `warn`."""
        scene = cls()
        scene._world.close()
        scene._open(loaded.player, loaded, loaded.scenario.keys.view, gui=gui, warn=warn)
        return scene

    def _open(self, player: Player, loaded: loader.LoadedScenario | None, view: View, *, gui: bool, warn: bool) -> None:
        super().__init__(player)
        self._loaded = loaded
        self._view = view
        self._playback: Playback | None = None
        self._history: History | None = None
        self._final: Result | None = None
        self._arms: dict[str, Arm] = {}
        player.on_check = _checker(player, loaded, warn=warn)
        if warn:
            self._world.log.on_warning = issue_warning
            for text in self._world.log.warnings:
                issue_warning(text)
        try:
            self._world.start()
            if warn and _is_in_notebook() and is_installed("viser"):
                from armlab.view.history import History

                self._history = History(self._world, view)
            if gui:
                from armlab.view.playback import Playback

                self._playback = Playback(player, view, loaded)
        except BaseException:
            self._world.close()
            raise

    def __repr__(self) -> str:
        return f"<Scene with {', '.join(self._world.state.things) or 'nothing'} at {self._world.time:.6g} s>"

    def _repr_png_(self) -> bytes | None:
        from armlab.view.recorder import still_png

        if self._player.closed:
            return None
        self._player.settle()
        return still_png(self._world, self._view)

    def _repr_html_(self) -> str | None:
        """Show the scene in a notebook: with the `web` extra, as all that has happened, in 3D."""
        if not is_installed("viser"):
            return None
        from armlab.view.browser.page import framed_player
        from armlab.view.history import replayed
        from armlab.view.recorder import Recorder

        result = self.result
        recorder = self._history.recorder if self._history else None
        if not self._player.closed:
            if recorder:
                recorder.shoot()
            elif self._loaded and (result.duration or result.checks):
                recorder = replayed(self._loaded, self._world, self._view)
            recorder = recorder or Recorder.still(self._world, self._view)
        return (framed_player(recorder, result.scenario) if recorder else "") + result_html(result)

    def __enter__(self) -> Scene:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is not None:
            self._world.blending = None
        self.close()

    def close(self) -> None:
        """Finish any blended move, close the window and free PyBullet. `result` can still be read."""
        if self._player.closed:
            return
        try:
            self._final = self.result
            if self._history and self._history.recorder:
                self._history.recorder.stop()
        finally:
            self._player.closed = True
            if self._playback:
                self._playback.close()
            self._close_cameras()
            self._world.close()

    def save(self) -> object:
        """The scene as it is now, to be given to `restore` any number of times. It is of use in this scene only."""
        self._check_between_steps("saved")
        self._player.settle()
        player = self._player
        return _SavedScene(
            self._world, self._world.save(), tuple(player.checks), tuple(player.measures), player.steps_played
        )

    def restore(self, state: object) -> None:
        """Go back, or forward, to a `save`: the things, their poses and velocities, the grasps, the time and `result`.

        The same program then gives the same result again. A blended move that waits for its sequel is dropped.
        """
        self._check_between_steps("restored")
        if not isinstance(state, _SavedScene):
            raise InputError(f"restore takes what save has returned, but this is of type {type(state).__name__}")
        if state.world is not self._world:
            raise InputError("this state was saved by another scene, and can be restored only there")
        self._player.checks[:] = state.checks
        self._player.measures[:] = state.measures
        self._player.steps_played = state.steps_played
        self._world.restore(state.saved)

    def _check_between_steps(self, verb: str) -> None:
        self._player.check_open()
        if self._player.is_playing:
            raise InputError(
                f"a scene cannot be {verb} from a controller, a callback, or a function of repeat or together"
            )

    def unchecked_pairs(self) -> list[tuple[str, str, str]]:
        """The pairs that are not checked for collisions now, as two names and the reason.

        Where the reason holds for only some of their shapes, it ends by saying which.
        """
        self._player.settle()
        return [(pair.name, pair.other, pair.text) for pair in self._world.unchecked_pairs()]

    def add_frame(
        self,
        name: str,
        *,
        parent: str = "world",
        chain: ChainLike | None = None,
        points: Keys | None = None,
        camera: Keys | None = None,
        beam: Number | None = None,
    ) -> None:
        """Add a frame at the end of `chain` from `parent`, with named `points` in it.

        A chain is a `Transform`, a list of them, or steps as in a file, such as `[{"tx": 0.5}]`.

        Args:
            camera: It makes the frame a camera for `capture`, as in `{"size": [640, 480], "fov": deg(60)}`.
            beam: It makes the frame a range sensor along its z axis, of this length, for `range`.
        """
        self._add("frame", name, {"parent": parent, "chain": chain, "points": points, "camera": camera, "beam": beam})

    def add_body(self, name: str, *, shape: Keys | MixedList | None = None, **keys: Unpack[BodyKeys]) -> None:
        """Add a body, such as `add_body("cube", shape={"box": {"size": 0.05}}, chain=Transform.tx(0.5))`.

        The keys are those of a file: `parent`, `chain`, `points`, `color`, `mass`, `center_of_mass`, `inertia`
        and `friction`; `solid=False` for one that is only drawn; and `model` for a URDF or MJCF file of a rigid part.
        """
        self._add("body", name, {"shape": shape, **keys})

    def add_robot(self, name: str, model: FilePath | Robot | None = None, **keys: Unpack[RobotKeys]) -> Arm:
        """Add a robot: a bundled name, a path or a `Robot`, such as `add_robot("arm", "panda")`.

        The keys are those of a file: `parent`, `chain`, `tool`, `start`, `poses`, `joints` and so on, and in
        place of a model `links`, `dh`, `screws` or `parts`.
        """
        self._add("robot", name, {"model": model, **keys})
        return self.robots[name]

    def _add(self, category: Category, name: str, keys: Mapping[str, Any]) -> None:
        self._player.settle()
        scope = self._player.scope()
        given = {key: value for key, value in keys.items() if value is not None}
        self._world.add(read_thing(category, name, given, scope))
        for warning in scope.reading.warnings:
            self._world.log.warn(warning)

    @property
    def robots(self) -> Mapping[str, Arm]:
        """The robots by name."""
        present = _Robots()
        for name in self._world.state.drives:
            if name not in self._arms:
                self._arms[name] = Arm(self._player, name)
            present[name] = self._arms[name]
        return MappingProxyType(present)

    @property
    def names(self) -> list[str]:
        """Every frame's name: `world`, each `NAME`, and each `NAME.part`."""
        return self._world.state.names()

    @property
    def time(self) -> float:
        """The simulated time in seconds."""
        if not self._player.closed:
            self._player.before_sensing()
        return self._world.time

    def pose(self, frame: str, wrt: str = "world", *, computed: bool = False) -> Transform:
        """The pose of `frame` in `wrt` as read from PyBullet, or as `computed` by our kinematics."""
        if computed:
            self._player.settle()
        else:
            self._player.before_sensing()
        world = self._world
        addresses = world.state.address(read_name(frame)), world.state.address(read_name(wrt))
        if computed and any(map(world.is_loose, addresses)):
            raise InputError("a loose body has no computed pose: only the physics knows where it is")
        tree = world.computed if computed else world.shown
        return tree.relative(addresses[0], addresses[1], world.time)

    def run(self) -> Result:
        """Play the file's own program, and return `result`. A move that cannot be made raises `MotionError`."""
        try:
            self._player.perform(self._player.to_the_end(self._loaded.program if self._loaded else Program(())))
            self._world.check_jumps()
        except ArmlabError as error:
            self._world.log.error = str(error)
            raise
        return self.result

    @property
    def result(self) -> Result:
        """The checks, measures, collisions and warnings so far, and where everything is."""
        if self._final is not None:
            return self._final
        self._player.settle()
        try:
            self._world.check_jumps()
        except MotionError as error:
            # Reading raises nothing. Unless the scene is mended first, the error is raised when time next passes.
            self._world.log.warn(str(error))
            return replace(result_of(self._player, self._loaded), error=str(error))
        return result_of(self._player, self._loaded)

    def on_step(self, callback: Callable[[], object]) -> None:
        """Call `callback` after every time step from now on. It may read the scene, but calls no verb."""
        self._player.settle()
        self._world.observers.append(Observer(callback))

    def keep_open(self) -> None:
        """Return when the user closes the window; at once if there is none."""
        self._player.settle()
        if self._playback:
            self._playback.linger()

    @property
    def client(self) -> Any:
        """PyBullet's functions and constants, bound to this scene's world; its `id` is the `physicsClientId`.

        That world holds collision shapes only, and what is added to it directly is not drawn.
        """
        self._player.settle()
        assert self._world.simulated is not None
        self._world.simulated.share()
        return self._world.simulated.client

    def bullet_ids(self, frame: str) -> tuple[int, int]:
        """PyBullet's body id and link index for a name. The index of a base is -1."""
        self._player.check_open()
        name, link = self._world.state.address(read_name(frame))
        if name is None or self._world.simulated is None:
            raise InputError("the world is no body")
        self._world.simulated.share()
        body = self._world.simulated.bodies[name]
        return body.id, body.index(link)


@dataclass(frozen=True, eq=False, repr=False)
class _SavedScene:
    world: World
    saved: SavedWorld
    checks: tuple[Check, ...]
    measures: tuple[Measure, ...]
    steps_played: int

    def __repr__(self) -> str:
        return f"<a scene saved at {self.saved.state.time:.6g} s>"


class _UnknownRobotError(InputError, KeyError):
    """It is a KeyError too, so that `scene.robots` behaves as any mapping does."""


class _Robots(dict[str, Arm]):
    def __missing__(self, name: str) -> Arm:
        raise _UnknownRobotError(str(unknown("robot", name, self)))


def _is_in_notebook() -> bool:
    return any(kernel in sys.modules for kernel in ("ipykernel", "marimo"))


def _checker(player: Player, loaded: loader.LoadedScenario | None, *, warn: bool) -> Callable[[Check, Probe], Check]:
    """Return the function that gives each check its hint, and warns of one from Python that fails."""

    def finished(check: Check, probe: Probe) -> Check:
        check = hinted(check, probe, player, loaded)
        if warn and not check and check.line is None:
            issue_warning(failure(check, player.world.units))
        return check

    return finished
