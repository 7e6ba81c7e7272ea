"""The libraries that results are compared with. Some have no wheel for Windows or macOS."""

import importlib
import os

import pytest


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


class _Library:
    """It is imported when a test first uses it, and that test is skipped where it is not installed."""

    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        if attribute.startswith(("_", "pytest")):
            raise AttributeError(attribute)
        try:
            return getattr(importlib.import_module(self._name), attribute)
        except ModuleNotFoundError:
            unavailable(f"{self._name} is not installed")


pinocchio, coal, toppra = map(_Library, ("pinocchio", "coal", "toppra"))
