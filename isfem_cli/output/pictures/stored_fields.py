"""Pictures of a field from its VTU file, which has one |B| for each triangle, and no names of regions."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.errors import InputError
from isfem_cli.geometry.mesh import QUARTERS, SIDES, Border, Mesh
from isfem_cli.output.pictures.sketch import Panel, Sketch, Sketches
from isfem_cli.output.pictures.window import Window, areas, close_up, quantiles
from isfem_cli.output.pictures.wording import named

_SIZE = (5.2, 4.6)
_MAGNITUDES = {"B_abs": "", "B_abs_mean": "mean of ", "B_abs_std": "std of "}
_MODE = re.compile(r"A_(\d+)(?:_re)? (.+)")


def field_file_sketches(path: Path, model: Model, title: str) -> Sketches:
    field = _StoredField(*_read(path), model)
    yield "_flux", field.sketch_flux(title)
    if field.modes:
        yield "_modes", field.sketch_modes(title)


def _read(path: Path) -> tuple[Mesh, dict[str, Array]]:
    import meshio  # slow to import

    try:
        content = meshio.vtu.read(path)
        arrays = {name: each[0] for name, each in content.cell_data.items()} | content.point_data
        points, triangles = content.points[:, 0] + 1j * content.points[:, 1], content.cells[0].data
        region = arrays["region"]
    except (meshio.ReadError, OSError, ValueError, KeyError, IndexError, SyntaxError) as error:
        raise InputError(f"`{path}` is damaged: {error}", fix="run its command again") from None
    # Where endless air is region 0, the case's own box is region 1, and so reaches as far as all the rest.
    spans = [Window.around(points[triangles[own]]).extent for own in (region == 1, region >= 1) if own.any()]
    boxed = region.max() > 1 and len(spans) == 2 and spans[0] == spans[1]
    nothing = np.zeros(0, int)
    return Mesh(points, triangles, region, Border(nothing, nothing, nothing), nothing, int(boxed)), arrays


class _StoredField:
    """The part of a stored field that is in view."""

    def __init__(self, mesh: Mesh, arrays: Mapping[str, Array], model: Model) -> None:
        self._arrays, self._model = arrays, model
        self._magnitudes = [name for name in _MAGNITUDES if name in arrays]
        self._phasors = any(name in arrays for name in ("A_re", "A_mean_re"))
        self.modes = [found for name in arrays if (found := _MODE.fullmatch(name))]
        self._window = close_up(mesh, arrays[self._magnitudes[0]] ** 2 * areas(mesh) * (mesh.region >= mesh.box))
        self._seen = self._window.meets(mesh.points[mesh.triangles])
        self._nodes, triangles = np.unique(mesh.triangles[self._seen].ravel(), return_inverse=True)
        triangles = triangles.reshape(-1, mesh.triangles.shape[1])
        self._points, self._triangles = mesh.points[self._nodes] / model.metres, triangles[:, :3]
        pieces = triangles if mesh.order == 1 else triangles[:, QUARTERS].reshape(-1, 3)
        self._grid = self._points.real, self._points.imag, pieces  # for what is known at the nodes
        self._areas, self._region = areas(mesh)[self._seen], mesh.region[self._seen]

    def sketch_flux(self, title: str) -> Sketch:
        sketch = Sketch(len(self._magnitudes), title, _SIZE, alike=True)
        for axes, name, colours in zip(sketch.panels, self._magnitudes, ("YlGnBu", "OrRd"), strict=False):
            values = self._arrays[name][self._seen]
            top = 1.3 * quantiles(values, self._areas, [0.99])[0] or values.max() or 1  # corners are singular
            axes.tripcolor(*self._grid[:2], self._triangles, facecolors=values, cmap=colours, vmin=0, vmax=top)
            axes.colour_bar(label=f"{_MAGNITUDES[name]}{'peak ' * self._phasors}|B| [T]", extend="max")
            self._frame(axes)
        potential, moment = self._potential(("A_mean" if self.modes or len(self._magnitudes) > 1 else "A") + "{}")
        flux = potential * (self._points.real if self._model.axisymmetric else 1)
        if np.ptp(flux):
            levels = np.linspace(flux.min(), flux.max(), 24)[1:-1]
            sketch.panels[0].tricontour(*self._grid, flux, levels, colors="0.15", linewidths=0.5, linestyles="solid")
            sketch.panels[0].set_title(f"with flux lines{moment}")
        return sketch

    def sketch_modes(self, title: str) -> Sketch:
        found = [(mode[1], mode[2], *self._potential(f"A_{mode[1]}{{}} {mode[2]}")) for mode in self.modes]
        largest = sorted(found, key=lambda each: -np.linalg.norm(each[2]))[:4]
        sketch = Sketch(len(largest), title, _SIZE, alike=True)
        for axes, (term, label, potential, moment) in zip(sketch.panels, largest, strict=True):
            top = np.abs(potential).max() or 1
            axes.tricontourf(*self._grid, potential, np.linspace(-top, top, 16), cmap="RdBu_r")
            axes.colour_bar(label=f"coefficient {term} of A [Wb/m]")
            product = re.sub(r"(?:^|(?<=\*))[^*^#]+", lambda name: named(name[0]), label)
            axes.set_title((product if int(term) else "mean") + moment)
            self._frame(axes)
        return sketch

    def _potential(self, pattern: str) -> tuple[Array, str]:
        """A phasor is taken at the moment when it is strongest, which the words name."""
        if not self._phasors:
            return self._arrays[pattern.format("")][self._nodes].astype(float), ""
        real, imaginary = (self._arrays[pattern.format(part)][self._nodes].astype(float) for part in ("_re", "_im"))
        degrees = round(-np.angle(np.sum((phasor := real + 1j * imaginary) ** 2), deg=True) / 2)
        return (phasor * np.exp(1j * np.radians(degrees))).real, f" at ωt = {degrees}°".replace("-", "−")

    def _frame(self, axes: Panel) -> None:
        sides = np.sort(self._triangles[:, SIDES].reshape(-1, 2), axis=1)
        order = np.lexsort(sides.T)
        sides, regions = sides[order], np.repeat(self._region, 3)[order]
        ends = self._points[sides[1:][(sides[1:] == sides[:-1]).all(axis=1) & (regions[1:] != regions[:-1])]]
        axes.segments(np.stack([ends.real, ends.imag], axis=-1), color="black", linewidth=0.8)
        x, y = (f"{name} [{self._model.length_unit}]" for name in ("rz" if self._model.axisymmetric else "xy"))
        xlim, ylim = np.transpose([self._window.low, self._window.high]) / self._model.metres
        axes.set(xlim=xlim, ylim=ylim, aspect="equal", xlabel=x, ylabel=y)
