"""The simulated state of the robots at each time step, as a CSV file in SI units."""

from __future__ import annotations

import shutil
import tempfile
from dataclasses import dataclass
from typing import NamedTuple, TextIO

import numpy as np

from armlab.report.spreadsheet import csv_line
from armlab.spatial.arrays import Array
from armlab.world.observer import Observer
from armlab.world.state import Address
from armlab.world.world import World

# Times, positions and velocities that differ by no more than this are equal.
_TOLERANCE = 1e-9
# The index of the blank cell that `_write_row` puts after a row's values.
_BLANK_CELL = -1


class _Column(NamedTuple):
    """A `quantity`, such as `velocity` or `x`, of a joint or of the tool. Without one it is the joint's value."""

    robot: str
    joint_or_tool: str
    quantity: str | None = None

    @property
    def heading(self) -> str:
        return ".".join(name for name in self if name)


@dataclass
class _Sample:
    """A robot at one time. `positions` are the joints' values, and then the tool's x, y and z."""

    positions: list[float]
    velocity: Array
    acceleration: Array

    def is_like(self, other: _Sample | None) -> bool:
        """Whether the robot has the same positions and velocities in both samples."""
        if other is None or len(other.positions) != len(self.positions):
            return False
        position_changes = np.subtract(self.positions, other.positions)
        velocity_changes = self.velocity - other.velocity
        changes = np.append(position_changes, velocity_changes)
        return bool(np.abs(changes).max() <= _TOLERANCE)


class CsvTrace:
    """Writes a row for each time step from now until `stop`, and keeps none. `file` must be open for reading too.

    A column that is needed later goes after all others, and a cell is blank while its robot is not there.
    """

    def __init__(self, world: World, file: TextIO) -> None:
        self._world = world
        self._file = file
        self._columns: list[_Column] = []
        self._has_torques = False
        self._update_columns()

        self._column_count_in_heading = len(self._columns)
        file.write(self._heading())
        self._start_of_rows = file.tell()
        self._last_samples: dict[str, _Sample] = {}
        self._on_time_step()

        self._observer = Observer(self._on_time_step)
        world.observers.append(self._observer)
        world.on_change.append(self._on_change)

    def stop(self) -> None:
        """Stop watching the world, and finish the file. If the run ends between two time steps, its end gets a row."""
        self._world.observers.remove(self._observer)
        self._world.on_change.remove(self._on_change)
        if self._world.time > self._last_row_time + _TOLERANCE:
            self._on_time_step()
        if len(self._columns) > self._column_count_in_heading:
            self._rewrite_with_all_columns()

    def _on_time_step(self) -> None:
        samples = {name: self._sample(name, self._last_samples.get(name)) for name in self._world.state.drives}
        self._write_row(samples)

    def _on_change(self) -> None:
        """Give a jump a row of its own. A change that leaves the robots and the time as they were gets none."""
        self._columns_are_stale = True
        samples = {name: self._sample(name, None) for name in self._world.state.drives}
        # Less than a time step can pass without a row, when a move ends between two time steps.
        elapsed = self._world.time - self._last_row_time
        is_same_time_step = -_TOLERANCE <= elapsed < self._world.physics.step - _TOLERANCE
        if is_same_time_step:
            unchanged = [name for name, sample in samples.items() if sample.is_like(self._last_samples.get(name))]
            if len(unchanged) == len(samples) == len(self._last_samples):
                return
            for name in unchanged:
                samples[name].acceleration = self._last_samples[name].acceleration
        self._write_row(samples)

    def _sample(self, robot: str, previous: _Sample | None) -> _Sample:
        """Read a robot's state now. `previous` is its sample from one time step earlier, if there is one.

        Under dynamic physics the acceleration is the finite difference from `previous`, and 0 without that. Under
        kinematic physics PyBullet has no velocities or accelerations, so they are the plan's.
        """
        world = self._world
        drive = world.state.drives[robot]
        T_world_tool = world.shown.pose(Address(robot, drive.mechanism.tool), world.time)
        positions = world.shown.joints(robot, world.time).tolist() + T_world_tool.position.tolist()
        velocity = world.backend.measured_velocities(robot)
        if velocity is None:
            _, velocities, accelerations = drive.states(np.array([world.time]))
            return _Sample(positions, velocities[0], accelerations[0])
        previous_velocity = velocity if previous is None else previous.velocity
        acceleration = (velocity - previous_velocity) / world.physics.step
        return _Sample(positions, velocity, acceleration)

    def _write_row(self, samples: dict[str, _Sample]) -> None:
        if self._columns_are_stale:
            self._update_columns()
        # The values are in the order of `_present_columns`.
        values = []
        for sample in samples.values():
            values += sample.positions
        for name, sample in samples.items():
            # Adding zero turns -0.0 into 0.0.
            rates = np.concatenate([sample.velocity, sample.acceleration]) + 0.0
            values += rates.tolist()
            if self._has_torques:
                values += self._world.motor_torques(name).tolist()
        cells = [*map(repr, values), ""]
        ordered_cells = [cells[index] for index in self._cell_indices]
        self._file.write(",".join([repr(self._world.time), *ordered_cells]) + "\n")
        self._last_row_time = self._world.time
        self._last_samples = samples

    def _update_columns(self) -> None:
        """Add the columns that the present robots lack, and note which of a row's cells goes in each column."""
        if self._world.backend.measures_torques or self._world.state.has_stated_loads:
            self._has_torques = True
        present = self._present_columns()
        self._columns = list(dict.fromkeys([*self._columns, *present]))
        index_of = {column: index for index, column in enumerate(present)}
        self._cell_indices = [index_of.get(column, _BLANK_CELL) for column in self._columns]
        self._columns_are_stale = False

    def _present_columns(self) -> list[_Column]:
        """List the columns of the robots that are present: the positions of all, and then the other quantities."""
        quantities = ["velocity", "acceleration"]
        if self._has_torques:
            quantities.append("torque")
        drives = self._world.state.drives
        columns = []
        for robot, drive in drives.items():
            columns += [_Column(robot, joint) for joint in drive.mechanism.joint_names]
            columns += [_Column(robot, "tool", axis) for axis in "xyz"]
        for robot, drive in drives.items():
            for quantity in quantities:
                columns += [_Column(robot, joint, quantity) for joint in drive.mechanism.joint_names]
        return columns

    def _heading(self) -> str:
        headings = [column.heading for column in self._columns]
        return csv_line(["time", *headings])

    def _rewrite_with_all_columns(self) -> None:
        """Write the file again with the whole heading, and with blank cells at the end of the early rows."""
        file = self._file
        with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as rows:
            file.seek(self._start_of_rows)
            shutil.copyfileobj(file, rows)
            rows.seek(0)
            file.seek(0)
            file.truncate()
            file.write(self._heading())
            for row in rows:
                missing_cells = len(self._columns) - row.count(",")
                file.write(row.removesuffix("\n") + "," * missing_cells + "\n")
