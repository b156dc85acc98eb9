"""The work of `isfem plot`: choose among the stored runs' pictures, draw them, and say what is amiss."""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from isfem_cli.api.stored_run import StoredRun
from isfem_cli.case.load import Case
from isfem_cli.errors import InputError, did_you_mean, quoted
from isfem_cli.output.pictures.lettering import fonts_for
from isfem_cli.output.pictures.page import Page
from isfem_cli.output.pictures.sketch import Look, PictureName, draw
from isfem_cli.output.plot_folder import PlotFolder
from isfem_cli.running.progress import Progress
from isfem_cli.studies.table import STUDIES

_MM_PER_INCH = 25.4


@dataclass(frozen=True)
class Request:
    """Which pictures are wanted, and in what form."""

    format: str
    only: Sequence[str]
    width: float | None  # mm
    titled: bool

    def wants(self, run: StoredRun, name: PictureName) -> bool:
        return not self.only or not _names(run, name).isdisjoint(map(_stem, self.only))


def redraw(
    cases: Sequence[Case], results: Path, target: Path, request: Request, progress: Progress | None
) -> tuple[list[Path], list[str]]:
    documents = (results / f"{command}{ending}.json" for command in STUDIES for ending in ("", "_interrupted"))
    if not (runs := [StoredRun(path, cases) for path in documents if path.exists()]):
        raise InputError(f"there are no results in `{results}`", fix="run `isfem solve` first, or give `--out`")
    folder = PlotFolder(target, results)
    _require_known(runs, request.only)
    pages = {name: (run, page) for run in runs for name, page in _pages(run, request)}
    folder.require_room(pages)
    pictures = {}
    with tempfile.TemporaryDirectory() as stage:
        for name, (run, page) in pages.items():
            pictures[name] = _drawn(page, Path(stage, name), run)
            if progress:
                progress("pictures", len(pictures), len(pages))
    if pictures:
        folder.publish(pictures, {name: _digest(run) for name, (run, _) in pages.items()})
    used = [run for run in runs if not request.only or any(run is each for each, _ in pages.values())]
    warnings = [text for run in used for text in _warnings(run, request)]
    if lacking := fonts_for("".join(page.text for _, page in pages.values()))[1]:
        warnings.append(f"no installed font has the letters `{''.join(sorted(lacking))}`: only an SVG file shows them")
    if older := folder.left_over(map(_digest, runs)):
        warnings.append(f"`{target}` still holds pictures of earlier results: {quoted(older)}")
    return [target / name for name in pictures], warnings


def _names(run: StoredRun, name: PictureName) -> set[str]:
    """All that `--only` may call it: `solve`, `flux`, `flux_2`, `solve_flux` or `solve_flux_2`."""
    endings = {name.kind, name.ending()}
    return {run.name, *(run.name + each for each in endings), *(each[1:] or run.name for each in endings)}


def _stem(given: str) -> str:
    return Path(given.strip()).stem.replace("-", "_")


def _require_known(runs: Sequence[StoredRun], only: Sequence[str]) -> None:
    known = {each for run in runs for name in run.album for each in _names(run, name)} if only else set()
    for given in (each for each in only if _stem(each) not in known):
        for run in runs:
            if any(_stem(given) in _names(run, PictureName(kind)) for kind in run.lacking):
                raise InputError(f"the stored results do not hold the picture `{given}`", fix=_rerun(run))
        kinds = sorted({name.kind[1:] or run.name for run in runs for name in run.album})
        fix = did_you_mean(given, kinds) if kinds else "these results have none"
        raise InputError(f"there is no picture `{given}`", fix=fix)


def _pages(run: StoredRun, request: Request) -> Iterator[tuple[str, Page]]:
    look = Look(run.wording, request.width and request.width / _MM_PER_INCH, request.titled)
    for name, sketch in run.album.items():
        for letter, page in sketch.pages(look).items() if request.wants(run, name) else ():
            yield f"{run.name}{name.ending(letter)}.{request.format}", page


def _drawn(page: Page, path: Path, run: StoredRun) -> bytes:
    try:
        draw(page, path)
    except (ValueError, TypeError, AttributeError, IndexError, KeyError) as error:
        raise InputError(f"the stored sketch of `{path.stem}` cannot be drawn: {error}", fix=_rerun(run)) from None
    return path.read_bytes()


def _digest(run: StoredRun) -> str:
    """The same for a run that is repeated, or that differs only in its wording."""
    document = run.document
    case = document.get("origin", {}).get("substance", document["case_sha256"])
    identity = [run.name, case, document["options"], document["seed"]]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]


def _rerun(run: StoredRun) -> str:
    return f"run `isfem {run.document['command']}` again, without `--no-plots`"


def _warnings(run: StoredRun, request: Request) -> Iterator[str]:
    if not run.current:
        yield f"the results of `{run.name}` are stale: the case or its settings have changed since, so run it again"
    elif run.settings:
        yield f"the results of `{run.name}` were computed with {quoted(f'--set {each}' for each in run.settings)}"
    if lacking := [kind[1:] or run.name for kind in run.lacking if request.wants(run, PictureName(kind))]:
        yield f"the results of `{run.name}` do not hold {quoted(lacking)}: for those, {_rerun(run)}"
    first = run.document["points"][0]
    composed = {name.kind for name in run.album.keys() - run.kept.keys() if request.wants(run, name)}
    if "_densities" in composed and (first["failures"] or first.get("specification")):
        yield f"the densities of `{run.name}` lack any limits: for those, {_rerun(run)}"
    if not (run.album or lacking):
        yield f"the results of `{run.name}` have no pictures"
