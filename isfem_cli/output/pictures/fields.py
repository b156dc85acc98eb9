"""Pictures of the device: its mesh, its flux lines, and the flux of the leading chaos modes."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.geometry.edges import as_columns
from isfem_cli.geometry.locate import locate
from isfem_cli.geometry.mesh import QUARTERS, Mesh
from isfem_cli.output.cell_fields import Fields
from isfem_cli.output.mesh_files import leading_modes
from isfem_cli.output.pictures.sketch import Panel, Sketch

_SIZE = (5.2, 4.6)
Window = tuple[float, float, float, float]


def sketch_mesh(mesh: Mesh, regions: Sequence[str], model: Model, title: str) -> Sketch:
    points = mesh.points / model.metres
    grid = points.real, points.imag, mesh.triangles[:, :3]
    box, part = _box(mesh, model), mesh.region - 1 - mesh.box  # the air around the parts is below 0
    whole = box.real.min(), box.real.max(), box.imag.min(), box.imag.max()
    sketch = Sketch(2, title, _SIZE)
    both = sketch.panels
    for axes, window in zip(both, (whole, _window(mesh, model)), strict=True):
        axes.tripcolor(*grid, facecolors=np.where(part < 0, 8, part % 8), cmap="Pastel1", vmin=0, vmax=9)
        axes.triplot(*grid, color="0.35", linewidth=0.2)
        _frame(axes, mesh, model, window)
    both[0].set_title(f"{len(mesh.triangles)} triangles")
    both[1].set_title("close-up")
    coloured = np.intersect1d(part, range(8)).tolist()  # then the colours repeat
    if coloured:
        both[0].colour_key("Pastel1", {each: f" {regions[each + 1 + mesh.box][:30]}" for each in coloured})
    return sketch


def sketch_flux(fields: Fields, model: Model, title: str) -> Sketch:
    view, mesh = fields.view, fields.view.mesh
    points, window = mesh.points / model.metres, _window(mesh, model)
    grid = points.real, points.imag, mesh.triangles[:, :3]
    fine = grid if mesh.order == 1 else (points.real, points.imag, mesh.triangles[:, QUARTERS].reshape(-1, 3))
    lines = fields.potential(view.coefficients[0]).real * (mesh.points.real if view.space.axisymmetric else 1)
    mean, std = fields.magnitude_moments
    maps = {"|B| [T]": mean} if len(view.labels) == 1 else {"mean of |B| [T]": mean, "std of |B| [T]": std}
    sketch = Sketch(len(maps), title, _SIZE)
    for axes, (label, values), colours in zip(sketch.panels, maps.items(), ("YlGnBu", "OrRd"), strict=False):
        # The field is singular at iron's corners, where the mesh is finest: they must not set the scale.
        top = np.quantile(values, 0.93) or values.max() or 1
        axes.tripcolor(*grid, facecolors=values, cmap=colours, vmin=0, vmax=1.3 * top)
        axes.colour_bar(label=label, extend="max")
        _frame(axes, mesh, model, window)
        for coil in view.coils:
            axes.fill(*as_columns(coil / model.metres).T, fill=False, color="C1")
    if np.ptp(lines):
        levels = np.linspace(lines.min(), lines.max(), 24)[1:-1]
        sketch.panels[0].tricontour(*fine, lines, levels, colors="0.15", linewidths=0.5, linestyles="solid")
    return sketch


def sketch_modes(fields: Fields, model: Model, title: str) -> Sketch:
    view, mesh = fields.view, fields.view.mesh
    window = left, right, low, high = _window(mesh, model)
    step = max(right - left, high - low) / 28
    places = (np.arange(left + step / 2, right, step)[:, None] + 1j * np.arange(low + step / 2, high, step)).ravel()
    triangle, weights = locate(mesh, places * model.metres)
    inside = weights.min(axis=1) > -1e-6
    terms = leading_modes(view.coefficients)[:4]
    sketch = Sketch(len(terms), title, _SIZE)
    for axes, term in zip(sketch.panels, terms, strict=True):
        x, y = fields.flux(view.coefficients[term]).real[:, triangle[inside]]
        size = np.hypot(x, y)
        # Lengths go by the root of the size, so that the leakage shows beside the iron's flux.
        stretch = 1.3 * step / np.sqrt(np.maximum(size * size.max(), 1e-300))
        axes.quiver(
            *as_columns(places[inside]).T,
            x * stretch,
            y * stretch,
            size,
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="mid",
            cmap="viridis_r",
        )
        axes.colour_bar(label="|B| [T]")
        axes.set_title(f"mode {term}: {view.labels[term]}")
        _frame(axes, mesh, model, window)
    return sketch


def _box(mesh: Mesh, model: Model) -> Array:
    """The nodes of the case's own regions, without the open air around them."""
    return mesh.points[mesh.triangles[mesh.region >= mesh.box]].ravel() / model.metres


def _window(mesh: Mesh, model: Model) -> Window:
    """Around the parts, or around where most elements are if some part runs far."""
    points = mesh.points / model.metres
    parts = points[mesh.triangles[mesh.region >= min(1 + mesh.box, mesh.region.max()), :3]].ravel()
    low, high = np.quantile(as_columns(parts), [0.002, 0.998], axis=0)
    if np.ptp(high - low) > 0.8 * (high - low).max():  # a long tube or plate
        low, high = np.quantile(as_columns(parts), [0.12, 0.88], axis=0)
    half = np.maximum(0.65 * (high - low), 0.35 * (high - low).max())
    whole = as_columns(_box(mesh, model))
    low, high = (
        np.maximum((low + high) / 2 - half, whole.min(axis=0)),
        np.minimum((low + high) / 2 + half, whole.max(axis=0)),
    )
    return low[0], high[0], low[1], high[1]


def _frame(axes: Panel, mesh: Mesh, model: Model, window: Window) -> None:
    ends = mesh.points[mesh.border.nodes[:, :2]] / model.metres
    axes.segments(np.stack([ends.real, ends.imag], axis=-1), color="black", linewidth=0.8)
    x, y = "rz" if model.axisymmetric else "xy"
    axes.set(
        xlim=window[:2],
        ylim=window[2:],
        aspect="equal",
        xlabel=f"{x} [{model.length_unit}]",
        ylabel=f"{y} [{model.length_unit}]",
    )
