"""The simulated state of the robots at each time step."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TextIO

import numpy as np

from armlab.report.spreadsheet import csv_line
from armlab.spatial.arrays import Array
from armlab.world.state import Address, Drive
from armlab.world.world import Observer, World

# For plots, every other step is dropped whenever there are more than this.
_MOST_KEPT = 40_000


class _Trace(ABC):
    def __init__(self, world: World) -> None:
        self._world, self.drives = world, list(world.state.drives.values())
        self._observer, self._last = Observer(self._take), -1.0
        world.observers.append(self._observer)
        self._take()

    def stop(self) -> None:
        """A run may end between two steps, and then its end gets a row too."""
        self._world.observers.remove(self._observer)
        if self._world.time > self._last + 1e-9:
            self._take()

    def _take(self) -> None:
        self._last = self._world.time
        self._sample(self._last)

    @abstractmethod
    def _sample(self, time: float) -> None: ...


class CsvTrace(_Trace):
    """Writes each row as it comes, and keeps none."""

    def __init__(self, world: World, file: TextIO) -> None:
        self._file = file
        parts = (
            f"{name}.{part}"
            for name, drive in world.state.drives.items()
            for part in (*drive.mechanism.joint_names, "tool.x", "tool.y", "tool.z")
        )
        self._quantities = {
            drive: ["velocity", "acceleration", *["torque"] * (world.physics.dynamic or world.state.states_loads)]
            for drive in world.state.drives.values()
        }
        more = (
            f"{drive.name}.{joint}.{quantity}"
            for drive, quantities in self._quantities.items()
            for quantity in quantities
            for joint in drive.mechanism.joint_names
        )
        file.write(csv_line(["time", *parts, *more]))
        self._velocities: dict[str, Array] = {}
        super().__init__(world)

    def _sample(self, time: float) -> None:
        row, tree = [time], self._world.shown
        for drive in self.drives:
            row += tree.joints(drive.name, time).tolist()
            row += tree.pose(Address(drive.name, drive.mechanism.tool), time).position.tolist()
        for drive, quantities in self._quantities.items():
            row += self._rates(drive, time)
            row += self._world.motor_torques(drive.name).tolist() if "torque" in quantities else []
        self._file.write(",".join(map(repr, row)) + "\n")

    def _rates(self, drive: Drive, time: float) -> list[float]:
        """The plan's under kinematic physics, where PyBullet has none."""
        world = self._world
        if world.physics.dynamic and world.simulated:
            velocity = world.simulated.bodies[drive.name].joint_state()[1]
            rates = [velocity, (velocity - self._velocities.get(drive.name, velocity)) / world.physics.step]
            self._velocities[drive.name] = velocity
        else:
            rates = [rows[0] for rows in drive.states(np.array([time]))[1:]]
        values: list[float] = (np.concatenate(rates) + 0.0).tolist()
        return values


class KeptTrace(_Trace):
    """Keeps joint values and torques, to be plotted."""

    def __init__(self, world: World) -> None:
        self._rows: list[tuple[float, list[tuple[Array, Array]]]] = []
        super().__init__(world)

    def _sample(self, time: float) -> None:
        simulated = self._world.simulated
        assert simulated is not None
        self._rows.append(
            (
                time,
                [(simulated.joints(drive.name, time), self._world.motor_torques(drive.name)) for drive in self.drives],
            )
        )
        if len(self._rows) > _MOST_KEPT:
            self._rows = self._rows[::2]
            self._observer.interval = 2 * (self._observer.interval or self._world.physics.step)

    def series(self, robot: int) -> tuple[Array, Array, Array]:
        """The times (N,), and one robot's joint values and torques (N, n)."""
        states = [row[robot] for _, row in self._rows]
        torques = np.array([torque for _, torque in states])
        return np.array([time for time, _ in self._rows]), np.array([q for q, _ in states]), torques
