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
from armlab.spatial.vectors import AXES, norm
from armlab.units import Kind

# How a value was written in its file, kept for the symbolic form: a number, a name, or (operator, operand, ...).
# The tuple ("joint",) stands for the value of an amount's joint.
Formula = float | str | tuple[Any, ...]


@dataclass(frozen=True)
class Amount:
    """An angle or a distance: `constant + scale * joint`, in radians or metres.

    `joint` is the name of the joint that drives it, or None. `formula` is how its file wrote it, where that is known.
    """

    constant: float = 0.0
    joint: str | None = None
    scale: float = 1.0
    formula: Formula | None = field(default=None, compare=False)

    @property
    def written(self) -> Formula:
        """The formula for the whole amount: as it was written, or else made from its numbers."""
        if self.formula is not None:
            return self.formula
        if not self.joint:
            return self.constant
        return ("+", self.constant, ("*", self.scale, ("joint",)))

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
        """Return this motion as a screw, with its joint at `joint_value`."""
        value = self.amount.constant + self.amount.scale * joint_value
        if self.kind == "angle":
            return Screw(self.axis, angle=value)
        return Screw(self.axis, advance=value)

    def inverse(self) -> Motion:
        return replace(self, amount=self.amount.times(-1.0))


# One factor of the product that a chain stands for.
Factor = Motion | Transform


def at_zero(factor: Factor) -> Transform:
    """Return the factor's transform with its joint, if it has one, at zero."""
    return factor.screw().transform() if isinstance(factor, Motion) else factor


def product(factors: Iterable[Factor]) -> Transform:
    """Multiply the factors left to right, with every joint at zero."""
    return reduce(matmul, map(at_zero, factors), IDENTITY)


def translation(amounts: Iterable[Amount]) -> tuple[Motion, ...]:
    """Return the slides along x, y and z by three amounts."""
    return tuple(Motion("length", AXES[axis], amount) for axis, amount in zip("xyz", amounts, strict=True))


class Spelling(NamedTuple):
    """A transform as its file wrote it, kept for the symbolic form.

    Attributes:
        kind: Which construction it is, such as "screw" or "inverse".
        parts: The formulas or factors that it is made of.
        amount: How far it turns or slides, for the kinds that have an amount.
    """

    kind: str
    parts: tuple[Any, ...]
    amount: Amount | None = None


@dataclass(frozen=True, eq=False)
class ChainStep:
    """One entry of a chain, which is the product of its `factors`.

    Attributes:
        source, location: The entry as its author wrote it and where, if it comes from a file.
        played_as: The screw to animate it by, where the factors do not show that.
        spelled: What the symbolic form uses instead of the factors, if their numbers hide how they were written.
    """

    factors: tuple[Factor, ...]
    source: Any = None
    location: SourceLocation | None = None
    played_as: Screw | None = None
    spelled: tuple[Factor | Spelling, ...] | None = None

    def screw(self) -> Screw:
        """Return the motion that animates this step: as written for one turn or slide, and else the shortest."""
        if self.played_as is not None:
            return self.played_as
        if len(self.factors) == 1 and isinstance(self.factors[0], Motion):
            return self.factors[0].screw()
        return Screw.from_transform(product(self.factors))


@dataclass(frozen=True, eq=False)
class Chain:
    """A sequence of chain steps, which are multiplied left to right."""

    steps: tuple[ChainStep, ...] = ()

    @classmethod
    def of(cls, *factors: Factor) -> Chain:
        """Make a chain with one step for each factor."""
        return cls(tuple(ChainStep((factor,)) for factor in factors))

    @property
    def factors(self) -> list[Factor]:
        return [factor for step in self.steps for factor in step.factors]

    @property
    def spelled(self) -> list[Factor | Spelling]:
        """The factors of the symbolic form."""
        spelled: list[Factor | Spelling] = []
        for step in self.steps:
            spelled += step.factors if step.spelled is None else step.spelled
        return spelled

    @property
    def driven(self) -> list[Motion]:
        """The factors that joints drive."""
        return [factor for factor in self.factors if isinstance(factor, Motion) and factor.amount.joint]

    def transform(self) -> Transform:
        """Return the product of the chain, with every joint at zero."""
        return product(self.factors)

    def length_at_zero(self) -> float:
        """Add up the lengths of its translations, in metres, with every joint at zero."""
        return sum(norm(at_zero(factor).position) for factor in self.factors)
