"""What makes files without a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from isfem_cli import shipped
from isfem_cli.api.arguments import checked
from isfem_cli.errors import InputError
from isfem_cli.files import StrPath, default_folder, read_bytes, write_new

_REPORT_MARK = b'<meta name="generator" content="isfem '
_REPORT_HEAD = 4096  # bytes, within which the mark stands


@checked
def import_femm(model: StrPath, to: StrPath | None = None, *, force: bool = False) -> tuple[list[Path], list[str]]:
    """Convert a .fem or .ans file. Returns the files written, the case first, and the notes on the conversion."""
    from isfem_cli.api.importing import imported_files

    source = Path(model)
    target = Path(to or ".")
    target = target / f"{source.stem}.toml" if target.is_dir() else target
    if target.resolve() == source.resolve():
        raise InputError("the case would replace the model itself", fix="give `--to` another name")
    files, notes = imported_files(source, target.name)
    write_new(target.parent, files, force)
    return [target.parent / name for name in reversed(files)], notes


@checked
def examples() -> dict[str, str]:
    """The name and the title of each shipped case."""
    return shipped.titles()


@checked
def init(example: str, folder: StrPath = ".") -> list[Path]:
    """Copy a shipped case and the files that it needs, overwriting nothing. Returns them, the case first."""
    files = shipped.files_of(example.removesuffix(".toml"))
    write_new(Path(folder), files, fix="move it away, or start in another folder")
    return [Path(folder, name) for name in reversed(files)]


@checked
def report(
    case: StrPath,
    out: StrPath | None = None,
    settings: Sequence[str] = (),
    *,
    functions: Mapping[str, Any] | None = None,
) -> tuple[Path, list[str]]:
    """Write report.html from the results in `out`. Returns it, and the commands whose results are out of date."""
    from isfem_cli.api.case import load
    from isfem_cli.output.report.page import report_page
    from isfem_cli.running.published import require_free, require_no_other_case

    loaded = load(case, settings, functions=functions)._checked
    folder = Path(out or default_folder([loaded.name]))
    if not out:
        require_no_other_case(folder, [Path(case)])
    target = folder / "report.html"
    ours = target.is_file() and _REPORT_MARK in read_bytes(target, "report", most=_REPORT_HEAD, head=True)
    require_free([target], own=[target] if ours else [])
    page, stale = report_page(Path(case), loaded, folder)
    write_new(folder, {target.name: page.encode(errors="replace")}, force=True)
    return target, stale
