"""The values of the parameters in each run of a sweep: on a grid, or drawn at random."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from armlab import limits
from armlab.errors import InputError, quoted, unknown
from armlab.formats.values.quantities import BARE, Dimension
from armlab.formats.values.readers import quantity
from armlab.formats.values.scope import Scope

_FORMS = "NAME=START:STOP:COUNT, NAME=A,B,C, NAME=normal:MEAN:SD or NAME=uniform:LOW:HIGH"
_DISTRIBUTIONS = ("normal", "uniform")
_DEFAULT_DRAWS = 100
# A longer count is refused before it is converted to a number.
_MAX_COUNT_DIGITS = 49


@dataclass(frozen=True)
class Variation:
    """How one parameter is varied.

    Attributes:
        count: How many values it has on the grid. One that is drawn at random has 1.
        value: Returns its value, given its index on the grid and a generator for a draw. With a dimension it is SI.
    """

    name: str
    dimension: Dimension
    count: int
    value: Callable[[int, np.random.Generator], float]
    is_random: bool = False

    def written(self, value: float) -> str:
        """Return a value as a text that is read back exactly, whatever the file's units are."""
        text = f"({value!r})"
        for unit, power in zip(("m", "rad", "s", "kg"), self.dimension, strict=True):
            if power:
                text += f" {unit}**{power:g}"
        return text


def read_variation(text: str, scope: Scope) -> Variation:
    """Read the text of one `--vary` option, such as "L1=300:500:5", for a parameter of the scope."""
    name, equals, values_text = text.partition("=")
    name = name.strip()
    words = [word.strip() for word in values_text.split(":")]
    if not equals or len(words) not in (1, 3):
        raise InputError(f"--vary {quoted(text)} is not one of {_FORMS}")
    if name not in scope.params:
        advice = "To vary a robot's own, pass it one of these with params beside its model"
        raise unknown("parameter", name, scope.params, advice)
    try:
        if len(words) == 1:
            return _listed(name, words[0].split(","), scope)
        if words[0] in _DISTRIBUTIONS:
            return _drawn(name, words[0], words[1:], scope)
        return _evenly_spaced(name, words[:2], words[2], scope)
    except InputError as error:
        raise InputError(f"--vary {quoted(text)}: {error}") from None


def _listed(name: str, texts: Sequence[str], scope: Scope) -> Variation:
    dimension, values = _read_values(name, texts, scope)
    return Variation(name, dimension, len(values), lambda index, _: values[index])


def _drawn(name: str, distribution: str, arguments: Sequence[str], scope: Scope) -> Variation:
    """Read a normal distribution from its mean and its standard deviation, or a uniform one from its two ends."""
    dimension, (first, second) = _read_values(name, arguments, scope)
    is_normal = distribution == "normal"
    spread = second if is_normal else second - first
    if spread < 0:
        raise InputError("the spread must not be negative")

    def draw(_: int, random: np.random.Generator) -> float:
        return float(random.normal(first, second) if is_normal else random.uniform(first, second))

    return Variation(name, dimension, 1, draw, is_random=True)


def _evenly_spaced(name: str, ends: Sequence[str], count_text: str, scope: Scope) -> Variation:
    dimension, (start, stop) = _read_values(name, ends, scope)
    is_whole_number = count_text.isascii() and count_text.isdigit() and len(count_text) <= _MAX_COUNT_DIGITS
    if not is_whole_number or int(count_text) == 0:
        raise InputError("the count must be a whole number, 1 or more")
    count = int(count_text)
    intervals = max(count - 1, 1)

    def value_at(index: int, _: np.random.Generator) -> float:
        value = start + (stop - start) * index / intervals
        # Rounding keeps the middle of 0.1:0.3:3 at 0.2, instead of 0.19999999999999998.
        return float(f"{value:.15g}")

    return Variation(name, dimension, count, value_at)


def _read_values(name: str, texts: Sequence[str], scope: Scope) -> tuple[Dimension, list[float]]:
    """Return the dimension of a parameter's values, and the values.

    It is the dimension that the parameter has in the file. If it is a bare number there, it is that of the first value
    with a unit.
    """
    as_written = [quantity(text, scope) for text in texts]
    dimension = scope.params[name].dimension
    for written in as_written:
        if dimension == BARE:
            dimension = written.dimension
    values = [quantity(text, scope, dimension).value for text in texts]
    has_pi = any(written.pi_power > 0 for written in as_written)
    if has_pi and dimension == BARE and scope.units.angle != "rad":
        raise InputError("a bare multiple of pi would be read as degrees in this file: give its unit, as in pi/2 rad")
    return dimension, values


class Plan:
    """The runs of a sweep: `draws` of them at every point of the grid, on which the last parameter changes fastest.

    A run's draws depend on the seed, its number and the parameter's name alone, whoever makes it and when.
    """

    def __init__(self, variations: Sequence[Variation], draws: int | None, seed: int) -> None:
        self.variations = variations
        self._seed = seed
        names = {variation.name for variation in variations}
        if len(names) < len(variations):
            raise InputError("a parameter is varied twice")
        is_random = any(variation.is_random for variation in variations)
        if draws is not None and not is_random:
            raise InputError("--runs counts random draws, and no parameter is drawn from normal or uniform")
        default_draws = _DEFAULT_DRAWS if is_random else 1
        self._draws = draws if draws else default_draws
        grid_points = math.prod(variation.count for variation in variations)
        self.runs = self._draws * grid_points
        if self.runs > limits.SWEEP_RUNS:
            raise InputError(f"the sweep has {self.runs} runs, past the limit of {limits.SWEEP_RUNS}")

    def values(self, run: int) -> list[float]:
        """Return the value of each varied parameter in a run, in the order of `variations`."""
        # The number of a grid point has a digit for each parameter, in the base of that parameter's count.
        point = run // self._draws
        values = []
        for variation in reversed(self.variations):
            point, index = divmod(point, variation.count)
            name_hash = zlib.crc32(variation.name.encode())
            random = np.random.default_rng([self._seed, run, name_hash])
            values.append(variation.value(index, random))
        return values[::-1]

    def params(self, run: int) -> dict[str, str]:
        """Return the same values as texts, by the parameters' names."""
        pairs = zip(self.variations, self.values(run), strict=True)
        return {variation.name: variation.written(value) for variation, value in pairs}
