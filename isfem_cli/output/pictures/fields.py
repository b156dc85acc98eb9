"""Pictures of the device: its mesh, its flux lines, and the leading coefficients of its field's expansion."""

import re

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.fem.reference import node_steps, shape_functions
from isfem_cli.geometry.edges import as_columns
from isfem_cli.geometry.locate import locate
from isfem_cli.geometry.mesh import QUARTERS, Mesh
from isfem_cli.output.cell_fields import Fields
from isfem_cli.output.mesh_files import leading_modes
from isfem_cli.output.pictures import painting
from isfem_cli.output.pictures.details import detail_of, parts_window
from isfem_cli.output.pictures.section import Section
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.window import Window, areas, close_up, quantiles
from isfem_cli.output.pictures.wording import named

_SIZE = (5.2, 4.6)
_FINE_MESH = 5000  # triangles in a window, each of which then covers only a few pixels
_UNSATURATED = 0.99  # the share of a window's area whose colours are on the scale
_ARROWS_ACROSS = 24
_MOVING = "The field is taken at points that move with the random geometry."

# The x and y of some nodes, and the triangles between them, as matplotlib takes them.
Grid = tuple[Array, Array, Array]


def sketch_mesh(mesh: Mesh, section: Section, model: Model, title: str) -> Sketch:
    """The whole domain, the parts if they are much smaller, and the drawing's close-up."""
    parts, detail = parts_window(section, flattest=0.7), detail_of(section)
    views = {f"{len(mesh.triangles)} triangles": section.domain}
    if parts.extent < 0.8 * section.domain.extent:
        views["the parts"] = parts
    sketch = Sketch(len(views) + bool(detail), title, (4.4, 4.4))
    for axes, (name, window) in zip(sketch.panels, views.items(), strict=False):
        _draw_mesh(axes, mesh, section, model, window)
        painting.frame(axes, model, window)
        axes.set_title(name)
    nearest = sketch.panels[len(views) - 1]
    if detail:
        painting.mark_detail(nearest, model, detail)
        _draw_mesh(sketch.panels[-1], mesh, section, model, detail.window)
        painting.frame_detail(sketch.panels[-1], model, detail)
    nearest.key()
    return sketch


def _draw_mesh(axes: Panel, mesh: Mesh, section: Section, model: Model, window: Window) -> None:
    seen = mesh.triangles[window.meets(mesh.points[mesh.triangles]), :3]
    painting.paint(axes, section, model, window)
    axes.triplot(*_grid(mesh, seen, model)[1], color="0.35", linewidth=0.2 if len(seen) > _FINE_MESH else 0.35)
    painting.draw_borders(axes, section, model, window)


def sketch_flux(fields: Fields, section: Section, model: Model, title: str) -> Sketch:
    view, mesh, window = fields.view, fields.view.space.mesh, _field_window(fields)
    seen = np.flatnonzero(window.meets(mesh.points[mesh.triangles]))
    # B jumps from one element to the next, so each is shaded between points of its own.
    places, pieces = _pattern(1 if len(seen) > _FINE_MESH else view.space.order)
    points = (mesh.points[mesh.triangles[seen]] @ shape_functions(2, places)[0].T).ravel() / model.metres
    triangles = (len(places) * np.arange(len(seen))[:, None, None] + pieces).reshape(-1, 3)
    mean, std = (each.ravel() for each in fields.magnitude_moments_at(places, seen))
    maps = {"|B| [T]": mean} if len(view.labels) == 1 else {"mean of |B| [T]": mean, "std of |B| [T]": std}
    note = "|B| is the norm of the peak phasor. " * np.iscomplexobj(view.coefficients) + _MOVING * bool(view.morph)
    weights = np.repeat(areas(mesh)[seen], len(places)) * window.meets(points[:, None] * model.metres)
    sketch = Sketch(len(maps), title, _SIZE, alike=True, note=note.strip())
    for axes, (label, values), colours in zip(sketch.panels, maps.items(), ("YlGnBu", "OrRd"), strict=False):
        # The field is singular at iron's corners, which must not set the scale.
        top = 1.3 * quantiles(values, weights, [_UNSATURATED])[0] or values.max() or 1
        axes.tripcolor(points.real, points.imag, triangles, values, shading="gouraud", cmap=colours, vmin=0, vmax=top)
        axes.colour_bar(label=label, extend="max")
        _frame(axes, section, model, window)
    _flux_lines(sketch.panels[0], fields, model, window)
    return sketch


def _pattern(steps: int) -> tuple[Array, Array]:
    """A triangle with each side cut into so many steps: its points' barycentric coordinates, and its pieces."""
    nodes = node_steps(steps)
    number = {(i, j): node for node, (_, i, j) in enumerate(nodes.tolist())}
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in number if i + j < steps]
    inverted = [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in number if i + j < steps - 1]
    return nodes / steps, np.array([[number[corner] for corner in piece] for piece in upright + inverted])


def _grid(mesh: Mesh, triangles: Array, model: Model) -> tuple[Array, Grid]:
    """The nodes of some three-node triangles, and those triangles alone."""
    nodes, own = np.unique(triangles.ravel(), return_inverse=True)
    points = mesh.points[nodes] / model.metres
    return nodes, (points.real, points.imag, own.reshape(-1, 3))


def _contour_grid(mesh: Mesh, window: Window, model: Model, enough: int = 4 * _FINE_MESH) -> tuple[Array, Grid]:
    """The triangles in view, each in quarters unless there are `enough` of them."""
    seen = mesh.triangles[window.meets(mesh.points[mesh.triangles])]
    return _grid(mesh, seen[:, :3] if len(seen) > enough else seen[:, QUARTERS], model)


def strongest_moment(phasors: Array) -> tuple[complex, str]:
    """e^(jωt) for the moment at which Σ Re(phasor · e^(jωt))² is greatest, and its words. A steady field has none."""
    if not np.iscomplexobj(phasors):
        return 1, ""
    degrees = round(-np.angle(np.sum(phasors**2), deg=True) / 2)
    return np.exp(1j * np.radians(degrees)), f" at ωt = {degrees}°".replace("-", "−")


def _flux_lines(axes: Panel, fields: Fields, model: Model, window: Window) -> None:
    view, (nodes, grid) = fields.view, _contour_grid(fields.view.mesh, window, model)
    potential = fields.potential(view.coefficients[0])[nodes]
    turn, moment = strongest_moment(potential)
    flux = (potential * turn).real * (grid[0] if view.space.axisymmetric else 1)
    if np.ptp(flux):
        levels = np.linspace(flux.min(), flux.max(), 24)[1:-1]
        axes.tricontour(*grid, flux, levels, colors="0.15", linewidths=0.5, linestyles="solid")
        axes.set_title(f"with flux lines{moment}")


def sketch_modes(fields: Fields, section: Section, model: Model, title: str) -> Sketch:
    """The largest terms of A = Σ A_j ψ_j: each coefficient A_j in colour, and its B as arrows."""
    view, mesh, window = fields.view, fields.view.mesh, _field_window(fields)
    step = window.extent / _ARROWS_ACROSS
    (left, bottom), (right, top) = window.low + step / 2, window.high
    places = (np.arange(left, right, step)[:, None] + 1j * np.arange(bottom, top, step)).ravel()
    triangle, weights = locate(mesh, places)
    inside = weights.min(axis=1) > -1e-6
    nodes, grid = _contour_grid(mesh, window, model, enough=2000)  # bands of colour need less than lines do
    terms = leading_modes(view.coefficients)[:4]
    note = "The arrows are each coefficient's B, and their lengths go by its root. " + _MOVING * bool(view.morph)
    sketch = Sketch(len(terms), title, _SIZE, alike=True, note=note.strip())
    for axes, term in zip(sketch.panels, terms, strict=True):
        potential = fields.potential(view.coefficients[term])[nodes]
        turn, moment = strongest_moment(potential)
        potential = (potential * turn).real
        top = np.abs(potential).max() or 1
        # The colours end short of the darkest, on which the arrows would be lost.
        axes.tricontourf(*grid, potential, np.linspace(-top, top, 16), cmap="RdBu_r", vmin=-1.5 * top, vmax=1.5 * top)
        axes.colour_bar(label=f"coefficient {term} of A [Wb/m]")
        flux = (fields.flux(view.coefficients[term])[:, triangle[inside]] * turn).real
        longest = _arrows(axes, places[inside] / model.metres, flux, 1.3 * step / model.metres)
        label = re.sub(r"(?:^|(?<=\*))[^*^#]+", lambda name: named(name[0]), view.labels[term]) if term else "mean"
        axes.set_title(f"{label}{moment}; arrows up to {longest:.2g} T")
        _frame(axes, section, model, window)
    return sketch


def _arrows(axes: Panel, places: Array, flux: Array, length: float) -> float:
    """Lengths go by the root of the size, so that the leakage shows beside the iron's flux. Returns the largest."""
    size = np.hypot(*flux)
    longest = size.max(initial=0)
    seen = size > longest / 30  # a shorter arrow would be a mere dot
    arrows = flux[:, seen] * length / np.sqrt(size[seen] * longest)
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.0035, "pivot": "mid", "color": "0.1"}
    axes.quiver(*as_columns(places[seen]).T, *arrows, **style)
    return float(longest)


def _field_window(fields: Fields) -> Window:
    mesh = fields.view.mesh
    return close_up(mesh, fields.magnitude_moments[0] ** 2 * areas(mesh) * (mesh.region >= mesh.box))


def _frame(axes: Panel, section: Section, model: Model, window: Window) -> None:
    painting.draw_borders(axes, section, model, window, paths=False)
    painting.frame(axes, model, window)
