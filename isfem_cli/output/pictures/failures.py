"""Pictures of the failures at one sweep point: limit surface, importance, and what each method found."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from isfem_cli.output.pictures.outputs import bars
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.wording import named, with_unit
from isfem_cli.reliability.estimate import DesignPoint, Estimate
from isfem_cli.studies.results import FailureResult, Findings, MethodResult


def sketch_limit_surfaces(findings: Findings, names: list[str], title: str) -> Sketch:
    sliced = any(len(findings.failures[name].dimensions) > 2 for name in names)
    note = "The plane is that of the two leading variables; the others stand at the design point." * sliced
    sketch = Sketch(len(names), title, (4.6, 4.4), note=note)
    for axes, name in zip(sketch.panels, names, strict=False):
        failure = findings.failures[name]
        if failure.estimate:
            _limit_surface(axes, failure, list(failure.estimate.points), findings.inputs.names_of(failure.dimensions))
            axes.set_title(f"{named(name)}, FORM's β = {failure.beta_form:.3f}")
    return sketch


def _limit_surface(axes: Panel, failure: FailureResult, points: list[DesignPoint], variables: list[str]) -> None:
    """The other variables stand at the design point."""
    point = points[0]
    plane = np.argsort(-np.abs(point.alpha), kind="stable")[:2]
    reach = max(abs(point.beta) + 2, 4)
    line = np.linspace(-reach, reach, 121)
    u = np.tile(point.u, (len(line) ** 2, 1))
    u[:, plane] = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)[:, : len(plane)]
    tangent = (point.beta - u @ point.alpha).reshape(len(line), -1)
    margin = failure.limit_state.function(u).reshape(len(line), -1) if failure.limit_state else tangent
    margin = np.clip(np.nan_to_num(margin, nan=-1), -1e200, 1e200)
    axes.contourf(line, line, margin, [-np.inf, 0], colors="C3", alpha=0.25)
    axes.fill([], [], color="C3", alpha=0.25, label="fails" if failure.limit_state else "fails, by FORM's plane")
    shown = points if len(variables) <= 2 else points[:1]
    x, y = np.array([[*each.u[plane], 0][:2] for each in shown]).T
    normal = np.append(point.alpha[plane], 0)[:2]
    along = 3 * reach * np.array([-1, 1]) / np.hypot(*normal)
    axes.plot(
        x[0] - along * normal[1], y[0] + along * normal[0], "--", color="0.3", linewidth=0.8, label="FORM's plane"
    )
    circle = np.hypot(x[0], y[0]) * np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    axes.plot(circle.real, circle.imag, color="0.7", linewidth=1, label="as likely as the design point")
    axes.plot([0, x[0]], [0, y[0]], "k-", linewidth=0.8)
    axes.plot(x[:1], y[:1], "ko", label="design point")
    if len(shown) > 1:
        axes.plot(x[1:], y[1:], "ko", fillstyle="none", label="other design points")
    labels = [f"{named(variables[j])}, as a standard normal" for j in plane] + [""]
    axes.set(xlabel=labels[0], ylabel=labels[1], aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    axes.key()


def sketch_importance(findings: Findings, names: list[str], title: str) -> Sketch:
    sketch = Sketch(len(names), title)
    for axes, name in zip(sketch.panels, names, strict=False):
        shares = findings.failures[name].importance(findings.inputs) or {}
        bars(axes, list(shares), {"α²": np.array(list(shares.values()))})
        axes.set(title=named(name), xlabel="importance factor α²")
    return sketch


def sketch_methods(estimates: Mapping[str, Mapping[str, Estimate]], title: str) -> Sketch:
    """For each failure, every method's Pf and its interval, on the curve Φ(−β)."""
    sketch = Sketch(len(estimates), title)
    methods = list(dict.fromkeys(method for by_method in estimates.values() for method in by_method))
    for axes, (name, by_method) in zip(sketch.panels, estimates.items(), strict=False):
        betas = [estimate.beta for estimate in by_method.values()]
        line = np.linspace(min(betas) - 0.25, max(betas) + 0.25)
        axes.plot(line, ndtr(-line), color="0.7", label="Φ(−β)")
        for method, each in by_method.items():
            index = methods.index(method)  # a method looks the same in every panel
            style = {"marker": "osD^v<>"[index % 7], "color": f"C{index}", "fillstyle": "none", "capsize": 3}
            errors = np.abs(np.array(each.interval)[:, None] - each.pf) if each.interval else None
            axes.errorbar(each.beta, each.pf, errors, label=method, **style)
        axes.logarithmic()
        sampled = any(each.interval for each in by_method.values())
        axes.set(title=named(name) + ", with 95 % intervals" * sampled, xlabel="β", ylabel="Pf")
        axes.legend()
    return sketch


def sketch_convergence(methods: Mapping[str, MethodResult], title: str, cost: str = "solves") -> Sketch:
    """Sampling is a curve that settles; every other method is one mark at its count of solves."""
    first = next(iter(methods.values())).findings
    subjects = [("Pf", name) for name in first.failures] + [("std", name) for name in first.outputs]
    sketch = Sketch(len(subjects), title)
    for axes, (quantity, name) in zip(sketch.panels, subjects, strict=False):
        for index, (method, result) in enumerate(methods.items()):
            if history := _history(result, quantity, name):
                marker = "o" if len(history) == 1 else ""
                axes.plot(*zip(*history, strict=True), marker=marker, color=f"C{index}", label=method)
                if index == 0:
                    axes.axhline(history[-1][1], color="C0", linewidth=0.6, linestyle=":", label=f"result of {method}")
        axes.logarithmic("x")
        axes.set(xlabel=cost, ylabel=f"{quantity} of {with_unit(name) if quantity == 'std' else named(name)}")
    sketch.panels[0].key()  # every method is in the first panel
    return sketch


def _history(result: MethodResult, quantity: str, name: str) -> list[tuple[int, float]]:
    if quantity == "std":
        output = result.findings.outputs.get(name)
        if not (output and output.statistics):
            return []
        return list(output.history) or [(result.solves, output.statistics.moments.std)]
    failure = result.findings.failures.get(name)
    if not (failure and failure.estimate):
        return []
    on_model = failure.estimate.history and failure.evaluations <= result.solves
    return list(failure.estimate.history) if on_model else [(result.solves, failure.estimate.pf)]
