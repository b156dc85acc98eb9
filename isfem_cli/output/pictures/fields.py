"""Pictures of the device: its mesh, its flux lines, and the flux of the leading chaos modes."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.fem.reference import node_steps, shape_functions
from isfem_cli.geometry.edges import as_columns
from isfem_cli.geometry.locate import locate
from isfem_cli.geometry.mesh import QUARTERS, Mesh
from isfem_cli.output.cell_fields import Fields
from isfem_cli.output.mesh_files import leading_modes
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.window import Window, areas, close_up, quantiles, whole_box

_SIZE = (5.2, 4.6)
_FINE_MESH = 5000  # triangles in a window, each of which then covers only a few pixels
_UNSATURATED = 0.99  # the share of a window's area whose colours are on the scale


def sketch_mesh(mesh: Mesh, regions: Sequence[str], model: Model, title: str, fields: Fields | None) -> Sketch:
    """The close-up is on the field, or else on the small elements. The very smallest count no more than others."""
    sizes = areas(mesh)
    if fields and not fields.view.coils:  # a scan's mesh serves all its positions
        near = _field_window(fields)
    else:
        near = close_up(mesh, 1 / np.maximum(sizes, np.quantile(sizes, 0.25)))
    points, part = mesh.points / model.metres, mesh.region - 1 - mesh.box  # the air around the parts is below 0
    sketch = Sketch(2, title, _SIZE)
    both = sketch.panels
    for axes, window in zip(both, (whole_box(mesh), near), strict=True):
        seen = window.meets(mesh.points[mesh.triangles])
        grid = points.real, points.imag, mesh.triangles[seen, :3]
        axes.tripcolor(*grid, facecolors=np.where(part < 0, 8, part % 8)[seen], cmap="Pastel1", vmin=0, vmax=9)
        axes.triplot(*grid, color="0.35", linewidth=0.2 if seen.sum() > _FINE_MESH else 0.35)
        _frame(axes, mesh, model, window)
    both[0].set_title(f"{len(mesh.triangles)} triangles")
    both[1].set_title("close-up")
    coloured = np.intersect1d(part, range(8)).tolist()  # then the colours repeat
    if coloured:
        both[0].colour_key("Pastel1", {each: f" {regions[each + 1 + mesh.box][:30]}" for each in coloured})
    return sketch


def sketch_flux(fields: Fields, model: Model, title: str) -> Sketch:
    view, mesh, window = fields.view, fields.view.space.mesh, _field_window(fields)
    seen = np.flatnonzero(window.meets(mesh.points[mesh.triangles]))
    # B jumps from one element to the next, so each is shaded between points of its own.
    places, pieces = _pattern(1 if len(seen) > _FINE_MESH else view.space.order)
    points = (mesh.points[mesh.triangles[seen]] @ shape_functions(2, places)[0].T).ravel() / model.metres
    triangles = (len(places) * np.arange(len(seen))[:, None, None] + pieces).reshape(-1, 3)
    mean, std = (each.ravel() for each in fields.magnitude_moments_at(places, seen))
    maps = {"|B| [T]": mean} if len(view.labels) == 1 else {"mean of |B| [T]": mean, "std of |B| [T]": std}
    weights = np.repeat(areas(mesh)[seen], len(places)) * window.meets(points[:, None] * model.metres)
    sketch = Sketch(len(maps), title, _SIZE, alike=True)
    for axes, (label, values), colours in zip(sketch.panels, maps.items(), ("YlGnBu", "OrRd"), strict=False):
        # The field is singular at iron's corners, which must not set the scale.
        top = 1.3 * quantiles(values, weights, [_UNSATURATED])[0] or values.max() or 1
        axes.tripcolor(points.real, points.imag, triangles, values, shading="gouraud", cmap=colours, vmin=0, vmax=top)
        axes.colour_bar(label=label, extend="max")
        _frame(axes, view.mesh, model, window)
        for coil in view.coils:
            axes.fill(*as_columns(coil / model.metres).T, fill=False, color="C1")
    _flux_lines(sketch.panels[0], fields, model, window)
    return sketch


def _pattern(steps: int) -> tuple[Array, Array]:
    """A triangle with each side cut into so many steps: its points' barycentric coordinates, and its pieces."""
    nodes = node_steps(steps)
    number = {(i, j): node for node, (_, i, j) in enumerate(nodes.tolist())}
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in number if i + j < steps]
    inverted = [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in number if i + j < steps - 1]
    return nodes / steps, np.array([[number[corner] for corner in piece] for piece in upright + inverted])


def _flux_lines(axes: Panel, fields: Fields, model: Model, window: Window) -> None:
    view, mesh = fields.view, fields.view.mesh
    seen = mesh.triangles[window.meets(mesh.points[mesh.triangles])]
    flux = fields.potential(view.coefficients[0]).real * (mesh.points.real if view.space.axisymmetric else 1)
    if np.ptp(flux[seen]):
        points, levels = mesh.points / model.metres, np.linspace(flux[seen].min(), flux[seen].max(), 24)[1:-1]
        grid = points.real, points.imag, seen[:, QUARTERS].reshape(-1, 3)
        axes.tricontour(*grid, flux, levels, colors="0.15", linewidths=0.5, linestyles="solid")


def sketch_modes(fields: Fields, model: Model, title: str) -> Sketch:
    view, mesh, window = fields.view, fields.view.mesh, _field_window(fields)
    step = window.extent / 28
    (left, bottom), (right, top) = window.low + step / 2, window.high
    places = (np.arange(left, right, step)[:, None] + 1j * np.arange(bottom, top, step)).ravel()
    triangle, weights = locate(mesh, places)
    inside = weights.min(axis=1) > -1e-6
    terms = leading_modes(view.coefficients)[:4]
    sketch = Sketch(len(terms), title, _SIZE, alike=True)
    for axes, term in zip(sketch.panels, terms, strict=True):
        x, y = fields.flux(view.coefficients[term]).real[:, triangle[inside]]
        size = np.hypot(x, y)
        # Lengths go by the root of the size, so that the leakage shows beside the iron's flux.
        stretch = 1.3 * step / model.metres / np.sqrt(np.maximum(size * size.max(), 1e-300))
        axes.quiver(
            *as_columns(places[inside] / model.metres).T,
            x * stretch,
            y * stretch,
            size,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.004,
            pivot="mid",
            cmap="viridis_r",
        )
        axes.colour_bar(label="|B| [T]")
        axes.set_title(f"mode {term}: {view.labels[term]}")
        _frame(axes, mesh, model, window)
    return sketch


def _field_window(fields: Fields) -> Window:
    mesh = fields.view.mesh
    return close_up(mesh, fields.magnitude_moments[0] ** 2 * areas(mesh) * (mesh.region >= mesh.box))


def _frame(axes: Panel, mesh: Mesh, model: Model, window: Window) -> None:
    ends = mesh.points[mesh.border.nodes[:, :2]] / model.metres
    axes.segments(np.stack([ends.real, ends.imag], axis=-1), color="black", linewidth=0.8, solid_capstyle="butt")
    x, y = "rz" if model.axisymmetric else "xy"
    xlim, ylim = np.transpose([window.low, window.high]) / model.metres
    axes.set(
        xlim=xlim,
        ylim=ylim,
        aspect="equal",
        xlabel=f"{x} [{model.length_unit}]",
        ylabel=f"{y} [{model.length_unit}]",
    )
