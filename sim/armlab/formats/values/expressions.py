"""The arithmetic that a value may hold. It is parsed here, and never run as code."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from armlab import limits
from armlab.errors import InputError, quoted, unknown
from armlab.formats.values import quantities
from armlab.formats.values.quantities import BARE, FUNCTIONS, UNITS, Quantity
from armlab.units import Units

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(rf"(\s*)(\*\*|[-+*/(),°]|{NUMBER.pattern}|{NAME.pattern}|\S)")
_AS_TYPED = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        **dict.fromkeys("º˚∘◦", "°"),
        **dict.fromkeys("÷⁄∕", "/"),
        "^": "**",
        "π": " pi ",
    }
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_RAISED, "0123456789-+")
# What a PDF gives for a power of ten, whose exponent is no longer raised.
_FLATTENED = re.compile(r"[×·⋅]\s*10[−–-]\d")


def plain(text: str) -> str:
    """Return the text with typographic signs replaced by those of a keyboard."""
    if text.isascii():
        return text.replace("^", "**").strip()
    text = re.sub(f"[{_RAISED}]+", lambda exponent: f"**({exponent.group().translate(_LOWERED)})", text)
    text = re.sub(r"√\s*([\w.]+)", r"sqrt(\1)", text).replace("√", "sqrt")
    # 2π and 2√3 are products.
    text = re.sub(r"(?<=[0-9])\s*(?=π|sqrt)", "*", text)
    return text.translate(_AS_TYPED).strip()


def names_in(text: str) -> list[str]:
    """Return the words of a value that stand where a parameter or a joint would, and not a unit or a function."""
    tokens = [token for _, token in _TOKEN.findall(plain(text[: limits.EXPRESSION_LENGTH]))]
    names = []
    for before, word, after in zip(["(", *tokens], tokens, [*tokens[1:], ""], strict=False):
        if not NAME.fullmatch(word) or word == "pi" or after == "(":
            continue
        follows_operator = before in ("(", ",", "+", "-", "*", "**", "/")
        # As the L in 2L.
        is_factor = NUMBER.fullmatch(before) and word not in UNITS and before + word in text
        if follows_operator or is_factor:
            names.append(word)
    return names


def evaluate(text: str, names: Mapping[str, Quantity], units: Units, *, exact: bool = False) -> Quantity:
    """Return the value of `text`, in which `names` are the parameters and joints.

    If `exact`, plain numbers keep a formula too, so that a closed form can show sqrt(2) and not 1.414.
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"the value is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
    if text in names:
        return names[text]
    if _FLATTENED.search(text):
        raise InputError(f"{quoted(text)} could be a power of ten or a subtraction: write it as in 1.2e-3")
    if re.search(r"\d·\d", text):
        raise InputError(f"{quoted(text)} could be a decimal or a product: write a point or a *")
    try:
        result = _parsed(plain(text), names, units, exact)
    except ZeroDivisionError:
        raise InputError(f"{quoted(text)} divides by zero") from None
    except OverflowError:
        result = Quantity(math.inf)
    except InputError:
        # It is a ValueError too.
        raise
    except ValueError:
        raise InputError(f"{quoted(text)} has no real value") from None
    if not max(abs(result.value), abs(result.slope)) <= limits.LARGEST or math.isnan(result.slope):
        raise InputError(f"{quoted(text)} is too large: the limit is {limits.LARGEST:g}")
    return result


def _parsed(text: str, names: Mapping[str, Quantity], units: Units, exact: bool) -> Quantity:
    # Most values are a plain number. A joint's name may hold any character, so `-name` cannot be left to the parser.
    if NUMBER.fullmatch(text):
        return Quantity(float(text))
    if text.startswith("-") and text[1:] in names:
        return quantities.negate(names[text[1:]])
    return _Parser(text, names, units, exact).whole()


class _Parser:
    """A recursive-descent parser, which evaluates as it goes. The grammar, with {} for any number and [] for an option:

    sum    = term {("+" | "-") term}
    term   = signed [unit] {("*" | "/") signed [unit]}
    signed = {"+" | "-"} atom ["**" signed]
    atom   = number [signed] | name | function "(" sum ")" | "(" sum ")"
    """

    def __init__(self, text: str, names: Mapping[str, Quantity], units: Units, exact: bool) -> None:
        self._text = text
        self._names = names
        self._units = units
        self._exact = exact
        found = _TOKEN.findall(text)
        # Two empty tokens mark the end, so that looking ahead never runs off the list.
        self._tokens: list[str] = [token for _, token in found] + ["", ""]
        self._follows_space: list[bool] = [bool(space) for space, _ in found] + [True, True]
        self._at = 0
        self._depth = 0

    def whole(self) -> Quantity:
        if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", self._text, re.IGNORECASE):
            raise InputError("NaN and infinity are refused; for no limit, leave the key out")
        result = self._sum()
        if self._next:
            raise self._unexpected()
        return result

    @property
    def _next(self) -> str:
        return self._tokens[self._at]

    def _take(self, *wanted: str) -> str | None:
        """Pass the next token and return it, if it is one of those wanted."""
        if self._next not in wanted:
            return None
        self._at += 1
        return self._tokens[self._at - 1]

    def _sum(self) -> Quantity:
        total = self._term()
        while sign := self._take("+", "-"):
            term = self._term()
            total = quantities.add(total, term if sign == "+" else quantities.negate(term), self._units)
        return total

    def _term(self) -> Quantity:
        """Parse a product.

        A unit belongs to all that stands before it (`pi/2 rad`), unless that has a unit already (`90 deg / 2 s`).
        """
        result = self._signed()
        if self._next in UNITS:
            result = quantities.multiply(result, self._unit())
        while operator := self._take("*", "/"):
            operand = self._signed()
            combine = quantities.multiply if operator == "*" else quantities.divide
            if self._next not in UNITS:
                result = combine(result, operand)
            elif result.dimension == BARE:
                result = quantities.multiply(combine(result, operand), self._unit())
            else:
                result = combine(result, quantities.multiply(operand, self._unit()))
                if result.dimension == BARE:
                    raise InputError(f"in {quoted(self._text)} the last unit cancels the first; use parentheses")
        return result

    def _unit(self) -> Quantity:
        """Parse a unit that may be made of several, such as `N m` or `m/s`."""
        unit = self._single_unit()
        while True:
            if self._next in UNITS:
                unit = quantities.multiply(unit, self._single_unit())
            elif self._unit_goes_on():
                combine = quantities.multiply if self._take("*", "/") == "*" else quantities.divide
                unit = combine(unit, self._single_unit())
            else:
                return unit

    def _unit_goes_on(self) -> bool:
        """Whether an operator and a unit come next. In `2 m / s`, with its spaces, a parameter `s` comes first."""
        following = self._tokens[self._at + 1]
        if self._next not in ("*", "/") or following not in UNITS:
            return False
        has_spaces = self._follows_space[self._at] or self._follows_space[self._at + 1]
        return not (has_spaces and following in self._names)

    def _single_unit(self) -> Quantity:
        unit = UNITS[self._next]
        self._at += 1
        return quantities.power(unit, self._signed()) if self._take("**") else unit

    def _signed(self) -> Quantity:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise InputError(f"the value is nested deeper than the limit of {limits.NESTING} levels")
        if sign := self._take("+", "-"):
            result = self._signed() if sign == "+" else quantities.negate(self._signed())
        else:
            result = self._atom()
            if self._take("**"):
                result = quantities.power(result, self._signed())
        self._depth -= 1
        if math.isinf(result.value):
            raise OverflowError
        return result

    def _atom(self) -> Quantity:
        token = self._next
        if self._take("("):
            return self._closed(self._sum())
        if NUMBER.fullmatch(token):
            self._at += 1
            return self._number(token)
        if NAME.fullmatch(token):
            self._at += 1
            return self._call(token) if self._take("(") else self._named(token)
        raise self._unexpected()

    def _number(self, token: str) -> Quantity:
        number = Quantity(float(token), formula=float(token) if self._exact else None)
        if self._is_a_factor():
            return quantities.multiply(number, self._factor_after(token))
        return number

    def _named(self, name: str) -> Quantity:
        if name in self._names:
            return self._names[name]
        if name == "pi":
            return Quantity(math.pi, pi_power=1, formula=("pi",) if self._exact else None)
        if name in FUNCTIONS:
            raise InputError(f"{name} needs parentheses round its argument, as in {name}(30)")
        raise unknown("name", name, [*self._names, "pi"], "A number's name is set under params, a joint's under joints")

    def _is_a_factor(self) -> bool:
        """Whether a name follows a number as in 2L. A unit comes first: 2m is two metres."""
        is_known = self._next in self._names or self._next in (*FUNCTIONS, "pi")
        return is_known and not self._follows_space[self._at] and self._next not in UNITS

    def _factor_after(self, number: str) -> Quantity:
        """Parse the L of 2L. It is refused in 1/2L, which readers take in two ways."""
        if self._at > 1 and self._tokens[self._at - 2] in ("/", "**"):
            raise InputError(
                f"in {quoted(self._text)} it is not plain what {number}{self._next} belongs to; use * and ( )"
            )
        return self._signed()

    def _call(self, name: str) -> Quantity:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        arguments = [self._sum()]
        if name == "atan2":
            if not self._take(","):
                raise InputError("atan2 takes y and x")
            arguments.append(self._sum())
        return self._closed(FUNCTIONS[name](self._units, *arguments))

    def _closed(self, value: Quantity) -> Quantity:
        if not self._take(")"):
            raise self._unexpected()
        return value

    def _unexpected(self) -> InputError:
        token = self._next
        if not token:
            cause = "it ends too soon"
        elif token == ",":
            cause = "write a decimal point, not a comma (0.5), no thousands separator, and [ ] around a list"
        elif NAME.fullmatch(token) and token not in self._names and token != "pi" and token not in FUNCTIONS:
            return unknown("unit", token, [unit for unit in UNITS if unit not in quantities.SHORT_NAMES])
        elif token == "(" or NAME.fullmatch(token) or NUMBER.fullmatch(token):
            cause = f"an operator such as *, or a comma, is missing before {quoted(token)}"
        else:
            cause = f"{quoted(token)} has no meaning here"
            cause += "" if token.isascii() else "; if you typed something else, save the file as UTF-8"
        return InputError(f"{quoted(self._text)} is not a number: {cause}")
