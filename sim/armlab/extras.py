"""Libraries that are imported only when a feature needs them."""

from __future__ import annotations

import importlib
import importlib.util
from typing import Any

from armlab.errors import InputError

_PACKAGES = {
    "distributed": "dask[distributed]",
    "imageio_ffmpeg": "imageio-ffmpeg",
}


def require(module: str) -> Any:
    """Import a module, or raise an error with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        root = module.partition(".")[0]
        package = _PACKAGES.get(root, root)
        raise InputError(f'this needs {root} ({error}). Install it with: pip install "{package}"') from None


def is_installed(package: str) -> bool:
    """Whether a package can be imported. It is not imported to find out."""
    return importlib.util.find_spec(package) is not None
