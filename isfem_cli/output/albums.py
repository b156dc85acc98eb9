"""A run's pictures: each is drawn, and its sketch is kept, so that `isfem plot` can draw it again."""

from functools import partial
from pathlib import Path

from isfem_cli.output.file_names import Files
from isfem_cli.output.pictures.archive import join_sketches, write_sketches
from isfem_cli.output.pictures.sketch import Album, Look, draw

SKETCHES = "_sketches.zip"
_PART = ".sketches"


def draw_and_keep(album: Album, look: Look, files: Files, part: str) -> None:
    """Each `part` of a run has a file of its own at first, which a checkpoint or a worker can hand on."""
    for name, sketch in album.items():
        for letter, page in sketch.pages(look).items():
            files.write(f"{name.ending(letter)}.png", partial(draw, page))
    if album:
        write_sketches(album, files.file(part + _PART))


def join_parts(files: Files, stage: Path) -> None:
    if parts := [name for name in files.names if name.endswith(_PART)]:
        files.names = [name for name in files.names if name not in parts]
        files.write(SKETCHES, partial(join_sketches, [stage / name for name in parts]))
