"""The Halbach ring and the saturating shells, written with any number of parts."""

from pathlib import Path

from measuring import ROOT


def edited(source: Path, changes: dict[str, str]) -> str:
    text = source.read_text(encoding="utf-8")
    for old, new in changes.items():
        if old not in text:
            raise SystemExit(f"error: {source} no longer holds `{old}`; update {Path(__file__).name}")
        text = text.replace(old, new)
    return text


def ring_of(magnets: int, folder: Path, main_alone: bool = False) -> Path:
    """More than 16 magnets shrink to fit, with their tolerances of place. The limit falls with the scatter."""
    scale = min(1, 16 / magnets)
    half_side = 6 * scale
    changes = {
        "count = 16": f"count = {magnets}",
        "k = 16": f"k = {magnets}",
        "[-6, -6, 6, 6]": f"[{-half_side}, {-half_side}, {half_side}, {half_side}]",
        "45 * k": f"{720 / magnets} * k",
        "pi / 8": f"pi / {magnets / 2}",
        "lower = -0.2, upper = 0.2": f"lower = {-0.2 * scale}, upper = {0.2 * scale}",
        "std = 0.05": f"std = {0.05 * scale}",
        "> 130": f"> {130 * (16 / magnets) ** 0.5:.4g}",
    }
    text = edited(ROOT / "cases/halbach.toml", changes)
    if main_alone:
        text = text.partition("[outputs]")[0] + '[outputs]\nmain = "abs(multipole(1, 20))"\n'
    path = folder / f"ring_{magnets}{'_main' * main_alone}.toml"
    path.write_text(text, encoding="utf-8")
    return path


def shells_of(tubes: int, folder: Path) -> Path:
    changes = {
        "count = 12": f"count = {tubes}",
        "k = 12": f"k = {tubes}",
        "../cases": (ROOT / "cases").resolve().as_posix(),
        "< 0.016": f"< {0.016 * tubes / 12:.4g}",
    }
    path = folder / f"shells_{tubes}.toml"
    path.write_text(edited(ROOT / "benchmarks/shells.toml", changes), encoding="utf-8")
    return path
