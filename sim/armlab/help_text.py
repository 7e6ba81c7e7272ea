"""Keeping the private fields of public dataclasses out of `help()`."""

from __future__ import annotations

import inspect
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_DATACLASS_TABLES = ("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__match_args__")


class PublicRecord(type):
    """A metaclass that hides a dataclass's tables of its fields from `dir`, and so from `help`, which prints them."""

    def __dir__(cls) -> list[str]:
        return [name for name in super().__dir__() if name not in _DATACLASS_TABLES]


def with_public_signature(record: Class) -> Class:
    """Leave the private fields of a dataclass out of the signature that is shown for it."""
    constructor: Any = vars(record)["__init__"]
    signature = inspect.signature(constructor)
    public = [parameter for name, parameter in signature.parameters.items() if not name.startswith("_")]
    constructor.__signature__ = signature.replace(parameters=public)
    return record
