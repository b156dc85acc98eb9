"""Load gmsh late, and give each job a clean instance that leaves the rest of the process as it was."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from isfem_cli.errors import InputError
from isfem_cli.memory import KEEP_WORKERS

DEBIAN_PACKAGES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1 "
    "libx11-6 libgomp1"
)


@contextmanager
def gmsh_session() -> Iterator[Any]:
    """The gmsh module, with an empty model and its default options."""
    try:
        import gmsh
    except OSError as error:
        fix = f"install them with\n\nsudo apt-get update && sudo apt-get install -y {DEBIAN_PACKAGES}"
        raise InputError(f"the mesher, gmsh, lacks system libraries ({error})", fix=fix) from None
    if not gmsh.isInitialized():
        _start()
        try:
            yield gmsh
        finally:
            gmsh.finalize()
        return
    # The caller has a session, and a process has room for only one: even a second model would share its options and
    # change its bounding box.
    from loky import ProcessPoolExecutor

    process = ProcessPoolExecutor(1, initializer=_start, env=KEEP_WORKERS)
    try:
        yield _Elsewhere(process)
    finally:
        process.shutdown(kill_workers=True)


def _start() -> None:
    import gmsh

    # The PETSc inside gmsh would reset the process's signals, and so undo `nohup` and the caller's handlers.
    before = os.environ.get("PETSC_OPTIONS")
    os.environ["PETSC_OPTIONS"] = "-no_signal_handler"
    try:
        # Interruptible, gmsh would take over Ctrl-C. Its configuration files are scripts.
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    finally:
        del os.environ["PETSC_OPTIONS"]
        if before is not None:
            os.environ["PETSC_OPTIONS"] = before
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.NumThreads", 1)


@dataclass(frozen=True)
class _Elsewhere:
    """A stand-in for the gmsh module, or for a name within it, whose calls are made in another process."""

    _process: Any
    _path: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> "_Elsewhere":
        return _Elsewhere(self._process, (*self._path, name))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._process.submit(_call, ".".join(self._path), arguments, keywords).result()


def _call(name: str, arguments: tuple, keywords: dict[str, Any]) -> Any:
    import gmsh

    return attrgetter(name)(gmsh)(*arguments, **keywords)
