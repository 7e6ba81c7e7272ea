"""Which parameter values each run of a sweep has."""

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
_DRAWS = 100


@dataclass(frozen=True)
class Variation:
    """A parameter's `count` grid values; or, where the count is 0, its draw. Values with a dimension are SI."""

    name: str
    dimension: Dimension
    count: int
    value: Callable[[int, np.random.Generator], float]

    def written(self, value: float) -> str:
        powers = zip(("m", "rad", "s", "kg"), self.dimension, strict=True)
        return f"({value!r})" + "".join(f" {unit}**{power:g}" for unit, power in powers if power)


def read_variation(text: str, scope: Scope) -> Variation:
    name, equals, rest = (part.strip() for part in text.partition("="))
    words = [word.strip() for word in rest.split(":")]
    if not equals or len(words) not in (1, 3):
        raise InputError(f"--vary {quoted(text)} is not one of {_FORMS}")
    if name not in scope.params:
        raise unknown(
            "parameter", name, scope.params, "To vary a robot's own, pass it one of these with params beside its model"
        )
    drawn = words[0] in ("normal", "uniform") and len(words) == 3
    texts = rest.split(",") if len(words) == 1 else words[1:] if drawn else words[:2]
    try:
        found = [scope.params[name].dimension, *(quantity(word, scope).dimension for word in texts)]
        dimension = next((one for one in found if one != BARE), BARE)
        values = [quantity(word, scope, dimension).value for word in texts]
        if (
            dimension == BARE
            and scope.units.angle != "rad"
            and any(quantity(word, scope).pi_power > 0 for word in texts)
        ):
            raise InputError(
                "a bare multiple of pi would be read as degrees in this file: give its unit, as in pi/2 rad"
            )
    except InputError as error:
        raise InputError(f"--vary {quoted(text)}: {error}") from None
    if len(words) == 1:
        return Variation(name, dimension, len(values), lambda n, _: values[n])
    a, b = values
    if drawn:
        if b < (0 if words[0] == "normal" else a):
            raise InputError(f"--vary {quoted(text)}: the spread must not be negative")
        return Variation(name, dimension, 0, lambda _, random: float(getattr(random, words[0])(a, b)))
    if not (words[2].isascii() and words[2].isdigit() and 0 < len(words[2]) < 50 and int(words[2]) > 0):
        raise InputError(f"--vary {quoted(text)}: the count must be a whole number, 1 or more")
    count = int(words[2])
    # Rounding keeps 0.1:0.3:3 at 0.2, instead of 0.19999999999999998.
    return Variation(name, dimension, count, lambda n, _: float(f"{a + (b - a) * n / max(count - 1, 1):.15g}"))


class Plan:
    """Every point of the grid, the last parameter changing fastest, and `draws` random runs at each.

    A run's draws depend on the seed, its number and the parameter's name alone, whoever makes it and when.
    """

    def __init__(self, variations: Sequence[Variation], draws: int | None, seed: int) -> None:
        self.variations, self._seed = variations, seed
        if len({variation.name for variation in variations}) < len(variations):
            raise InputError("a parameter is varied twice")
        random = any(not variation.count for variation in variations)
        if draws is not None and not random:
            raise InputError("--runs counts random draws, and no parameter is drawn from normal or uniform")
        self._draws = draws or (_DRAWS if random else 1)
        self.runs = self._draws * math.prod(variation.count or 1 for variation in variations)
        if self.runs > limits.SWEEP_RUNS:
            raise InputError(f"the sweep has {self.runs} runs, past the limit of {limits.SWEEP_RUNS}")

    def values(self, run: int) -> list[float]:
        point, values = run // self._draws, []
        for variation in reversed(self.variations):
            point, index = divmod(point, variation.count or 1)
            random = np.random.default_rng([self._seed, run, zlib.crc32(variation.name.encode())])
            values.append(variation.value(index, random))
        return values[::-1]

    def params(self, run: int) -> dict[str, str]:
        return {v.name: v.written(value) for v, value in zip(self.variations, self.values(run), strict=True)}
