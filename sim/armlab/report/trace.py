"""The simulated state of the robots at each time step, as a CSV file."""

from __future__ import annotations

import shutil
import tempfile
from dataclasses import dataclass, replace
from typing import NamedTuple, TextIO

import numpy as np

from armlab.report.spreadsheet import csv_line
from armlab.spatial.arrays import Array
from armlab.world.state import Address
from armlab.world.world import Observer, World

_ROUNDING = 1e-9


class _Column(NamedTuple):
    """A `quantity` of a joint or of the tool, such as `velocity` or `x`. Without one it is the joint's value."""

    robot: str
    part: str
    quantity: str | None = None

    def __str__(self) -> str:
        return ".".join(filter(None, self))


@dataclass
class _Sample:
    """A robot at one time. `positions` are the joints' values, and then the tool's x, y and z."""

    positions: list[float]
    velocity: Array
    acceleration: Array

    def is_like(self, other: _Sample | None) -> bool:
        """Whether the robot is in the same place, and as fast."""
        if other is None or len(other.positions) != len(self.positions):
            return False
        differences = np.append(np.subtract(self.positions, other.positions), self.velocity - other.velocity)
        return bool(np.abs(differences).max() <= _ROUNDING)


class CsvTrace:
    """Writes each row as it comes, and keeps none. It must be able to read `file` too.

    A column that is needed later goes after all others, and a cell is blank while its robot is not there.
    """

    def __init__(self, world: World, file: TextIO) -> None:
        self._world = world
        self._file = file
        self._columns: list[_Column] = []
        self._has_torques = False
        self._lay_out()
        self._columns_in_heading = len(self._columns)
        file.write(self._heading())
        self._start_of_rows = file.tell()
        self._last_samples: dict[str, _Sample] = {}
        self._on_step()
        self._observer = Observer(self._on_step)
        world.observers.append(self._observer)
        world.on_change.append(self._on_change)

    def stop(self) -> None:
        """A run may end between two steps, and then its end gets a row too."""
        self._world.observers.remove(self._observer)
        self._world.on_change.remove(self._on_change)
        if self._world.time > self._last_time + _ROUNDING:
            self._on_step()
        if len(self._columns) > self._columns_in_heading:
            self._widen_the_file()

    def _on_step(self) -> None:
        self._write({name: self._sample(name, self._last_samples.get(name)) for name in self._world.state.drives})

    def _on_change(self) -> None:
        """A jump gets a row of its own. A change that leaves the robots and the time as they were gets none."""
        self._is_laid_out = False
        samples = {name: self._sample(name, None) for name in self._world.state.drives}
        unchanged = [name for name, sample in samples.items() if sample.is_like(self._last_samples.get(name))]
        # Less than a step can pass without a row, when a move ends between two steps.
        is_same_step = -_ROUNDING <= self._world.time - self._last_time < self._world.physics.step - _ROUNDING
        if is_same_step and len(unchanged) == len(samples) == len(self._last_samples):
            return
        for name in unchanged if is_same_step else ():
            samples[name] = replace(samples[name], acceleration=self._last_samples[name].acceleration)
        self._write(samples)

    def _sample(self, robot: str, step_before: _Sample | None) -> _Sample:
        """The rates are the plan's under kinematic physics, where PyBullet has none.

        Under dynamic physics the acceleration is that since the `step_before`, and 0 without one.
        """
        world = self._world
        drive = world.state.drives[robot]
        tool = world.shown.pose(Address(robot, drive.mechanism.tool), world.time)
        positions = world.shown.joints(robot, world.time).tolist() + tool.position.tolist()
        velocity = world.backend.measured_velocities(robot)
        if velocity is not None:
            gain = velocity - (step_before.velocity if step_before else velocity)
            return _Sample(positions, velocity, gain / world.physics.step)
        _, velocities, accelerations = drive.states(np.array([world.time]))
        return _Sample(positions, velocities[0], accelerations[0])

    def _write(self, samples: dict[str, _Sample]) -> None:
        if not self._is_laid_out:
            self._lay_out()
        values = [position for sample in samples.values() for position in sample.positions]
        for name, sample in samples.items():
            # Adding zero turns -0.0 into 0.0.
            values += (np.concatenate([sample.velocity, sample.acceleration]) + 0.0).tolist()
            if self._has_torques:
                values += self._world.motor_torques(name).tolist()
        cells = [*map(repr, values), ""]
        self._file.write(",".join([repr(self._world.time), *[cells[index] for index in self._cell_indices]]) + "\n")
        self._last_time = self._world.time
        self._last_samples = samples

    def _lay_out(self) -> None:
        """Give the present robots their columns. Each other column takes the last cell, which is blank."""
        world = self._world
        self._has_torques = self._has_torques or world.backend.measures_torques or world.state.states_loads
        quantities = ["velocity", "acceleration", "torque"] if self._has_torques else ["velocity", "acceleration"]
        joints = {name: drive.mechanism.joint_names for name, drive in world.state.drives.items()}
        present: list[_Column] = []
        for name in joints:
            present += [_Column(name, joint) for joint in joints[name]]
            present += [_Column(name, "tool", axis) for axis in "xyz"]
        for name in joints:
            present += [_Column(name, joint, quantity) for quantity in quantities for joint in joints[name]]
        indices = {column: index for index, column in enumerate(present)}
        self._columns = list(dict.fromkeys([*self._columns, *present]))
        self._cell_indices = [indices.get(column, -1) for column in self._columns]
        self._is_laid_out = True

    def _heading(self) -> str:
        return csv_line(["time", *map(str, self._columns)])

    def _widen_the_file(self) -> None:
        """Write it again with the whole heading, and with blank cells at the end of the early rows."""
        file = self._file
        with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as rows:
            file.seek(self._start_of_rows)
            shutil.copyfileobj(file, rows)
            rows.seek(0)
            file.seek(0)
            file.truncate()
            file.write(self._heading())
            for row in rows:
                missing = len(self._columns) - row.count(",")
                file.write(row.removesuffix("\n") + "," * missing + "\n")
