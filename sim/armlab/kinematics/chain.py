"""Chains: products of turns, slides and fixed transforms, some of them driven by joints."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import matmul
from typing import Any, NamedTuple

from armlab.source_location import SourceLocation
from armlab.spatial import Transform
from armlab.spatial.arrays import Array
from armlab.spatial.screw import Screw
from armlab.spatial.transform import IDENTITY
from armlab.spatial.vectors import AXES
from armlab.units import Kind

# A number, a name, or (operator, operand, ...): how a value was written, kept for the symbolic form.
# ("joint",) stands for an amount's joint.
Formula = float | str | tuple[Any, ...]


@dataclass(frozen=True)
class Amount:
    """An angle or a distance: `constant + scale * joint`, in radians or metres."""

    constant: float = 0.0
    joint: str | None = None
    scale: float = 1.0
    formula: Formula | None = field(default=None, compare=False)

    @property
    def written(self) -> Formula:
        """The whole of it."""
        if self.formula is not None:
            return self.formula
        return ("+", self.constant, ("*", self.scale, ("joint",))) if self.joint else self.constant

    def times(self, factor: float) -> Amount:
        formula = None if self.formula is None else ("*", factor, self.formula)
        return Amount(factor * self.constant, self.joint, factor * self.scale, formula)


@dataclass(frozen=True, eq=False)
class Motion:
    """A turn about (`kind` "angle") or a slide along (`kind` "length") a unit axis through the origin."""

    kind: Kind
    axis: Array
    amount: Amount

    def screw(self, joint_value: float = 0.0) -> Screw:
        value = self.amount.constant + self.amount.scale * joint_value
        return Screw(self.axis, angle=value) if self.kind == "angle" else Screw(self.axis, advance=value)

    def inverse(self) -> Motion:
        return replace(self, amount=self.amount.times(-1.0))


Factor = Motion | Transform


def at_zero(factor: Factor) -> Transform:
    """The factor's transform with its joint, if it has one, at zero."""
    return factor.screw().transform() if isinstance(factor, Motion) else factor


def product(factors: Iterable[Factor]) -> Transform:
    """The factors multiplied left to right, with every joint at zero."""
    return reduce(matmul, map(at_zero, factors), IDENTITY)


def translation(amounts: Iterable[Amount]) -> tuple[Motion, ...]:
    return tuple(Motion("length", AXES[axis], amount) for axis, amount in zip("xyz", amounts, strict=True))


class Spelling(NamedTuple):
    """A transform as it was written, for the symbolic form: its `kind`, what it is made of, and perhaps an amount."""

    kind: str
    parts: tuple[Any, ...]
    amount: Amount | None = None


@dataclass(frozen=True, eq=False)
class ChainStep:
    """One entry of a chain. `source` is the entry as its author wrote it, where there is one.

    `spelled` stands in for factors whose figures hide how they were written.
    """

    factors: tuple[Factor, ...]
    source: Any = None
    location: SourceLocation | None = None
    played_as: Screw | None = None
    spelled: tuple[Factor | Spelling, ...] | None = None

    def screw(self) -> Screw:
        """The motion that plays this step: as written for one turn or slide, else the shortest."""
        if self.played_as is not None:
            return self.played_as
        if len(self.factors) == 1 and isinstance(self.factors[0], Motion):
            return self.factors[0].screw()
        return Screw.from_transform(product(self.factors))


@dataclass(frozen=True, eq=False)
class Chain:
    """Steps, multiplied left to right."""

    steps: tuple[ChainStep, ...] = ()

    @classmethod
    def of(cls, *factors: Factor) -> Chain:
        return cls(tuple(ChainStep((factor,)) for factor in factors))

    @property
    def factors(self) -> list[Factor]:
        return [factor for step in self.steps for factor in step.factors]

    @property
    def spelled(self) -> list[Factor | Spelling]:
        return [part for step in self.steps for part in (step.factors if step.spelled is None else step.spelled)]

    @property
    def driven(self) -> list[Motion]:
        """The factors that joints drive."""
        return [factor for factor in self.factors if isinstance(factor, Motion) and factor.amount.joint]

    def transform(self) -> Transform:
        return product(self.factors)
