"""The example cases, which a wheel carries inside the package and a checkout beside it."""

import tomllib
from pathlib import Path

from isfem_cli.errors import require_known

_PACKAGE = Path(__file__).parent
_CASES = (_PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent) / "cases"


def titles() -> dict[str, str]:
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in sorted(_CASES.glob("*.toml"))}


def command_for(name: str) -> str:
    tables = tomllib.loads((_CASES / f"{name}.toml").read_text("utf-8"))
    if any(isinstance(each, dict) and each.keys() & {"std", "cov"} for each in tables.get("measured", {}).values()):
        return "infer"
    if any(isinstance(each, dict) and "cost" in each for each in tables.get("random", {}).values()):
        return "allocate"
    return "optimize" if "design" in tables else "motion" if "motion" in tables else "solve"


def files_of(name: str) -> dict[str, bytes]:
    """All in one folder, the case last."""
    require_known(name, titles(), "example", None)
    text = (_CASES / f"{name}.toml").read_text("utf-8")
    tables, files = tomllib.loads(text), {}
    named = [tables.get("mesh", {}).get("file"), *(each.get("bh") for each in tables.get("materials", {}).values())]
    named += [each if isinstance(each, str) else each.get("file") for each in tables.get("measured", {}).values()]
    named += [tables.get("detection", {}).get("data")]
    for path in filter(None, named):
        files[Path(path).name] = (_CASES / path).read_bytes()
        text = text.replace(f'"{path}"', f'"{Path(path).name}"')
    return files | {f"{name}.toml": text.replace(" cases/", " ").encode()}
