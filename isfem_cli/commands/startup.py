"""Import the numerics quickly. It takes about half of a small run's time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy copies all of NumPy's names, and so would load its Fortran wrapper and its test tools.
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing")


@contextmanager
def quick_imports() -> Iterator[None]:
    """For the command alone, since it changes the whole process."""
    gc.disable()  # the imports make much that lasts, and no garbage
    try:
        for part in _UNUSED_PARTS_OF_NUMPY:
            _load_on_first_use("numpy", part)
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load_on_first_use(package: str, part: str) -> None:
    """By the recipe for lazy imports in the manual of `importlib`."""
    name = f"{package}.{part}"
    if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[name] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], part, module)
