"""Field cases made from a seed, each with its exact output and its exact Pf. Nothing here uses isfem."""

from dataclasses import dataclass
from inspect import cleandoc

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from benchmarks.exact_pf import Array, Law, gradient, probability, steepest_direction
from benchmarks.families import FAMILIES, Device, between

OUTPUT, FAILURE = "response", "beyond"
LEAST_PF, MOST_PF = 1e-7, 0.2
NARROW_SHARE = 0.2  # of the cases, whose scatter is so small that the mesh's error rivals it
CLOSED_FORM_ERROR = 1e-8


@dataclass(frozen=True)
class ExactCase:
    """A case's text, with the true nominal value of `OUTPUT` and the true Pf of `FAILURE`."""

    family: str
    seed: int
    text: str
    files: dict[str, str]  # the text of each table that the case names
    nominal: float
    pf: float


@dataclass(frozen=True)
class RandomDevice:
    """A device with laws for some of its inputs. The others stand at their means."""

    device: Device
    laws: dict[str, Law]

    def nominal(self) -> float:
        return float(self.device.exact(**self._means(1))[0])

    def response(self, scores: Array) -> Array:
        drawn = {name: law.value(score) for (name, law), score in zip(self.laws.items(), scores.T, strict=True)}
        return self.device.exact(**(self._means(len(scores)) | drawn))

    def toml(self, failure: str) -> str:
        inputs = (
            f"random.{name} = {self.laws[name].toml()}" if name in self.laws else f"parameters.{name} = {mean!r}"
            for name, (mean, _) in self.device.inputs.items()
        )
        results = f'outputs.{OUTPUT} = "{self.device.output}"', f'failure.{FAILURE} = "{failure}"'
        return "\n".join([cleandoc(self.device.text), *inputs, *results, ""])

    def _means(self, draws: int) -> dict[str, Array]:
        return {name: np.full(draws, mean) for name, (mean, _) in self.device.inputs.items()}


def generate(seed: int, family: str | None = None) -> ExactCase:
    """The case of this seed. Unless one is named, successive seeds take the families in turn."""
    family = family or list(FAMILIES)[seed % len(FAMILIES)]
    rng = np.random.default_rng(seed)
    device = FAMILIES[family](rng)
    for _ in range(100):
        model = RandomDevice(device, _draw_laws(rng, device))
        if found := _draw_failure(rng, model):
            failure, pf = found
            return ExactCase(family, seed, model.toml(failure), device.files, model.nominal(), pf)
    raise ArithmeticError(f"no failure of {family} with seed {seed} has a Pf that can be trusted")


def _draw_laws(rng: Generator, device: Device) -> dict[str, Law]:
    count = rng.integers(1, len(device.inputs) + 1)
    narrowing = between(rng, 0.003, 0.05) if rng.random() < NARROW_SHARE else 1
    laws = {}
    for name in rng.permutation(list(device.inputs))[:count].tolist():
        mean, widest = device.inputs[name]
        kind = rng.choice(["normal", "lognormal", "uniform"]).item()
        cov = between(rng, narrowing * widest / 4, narrowing * widest)
        # A wider normal law would reach unphysical values, where there is no true answer.
        laws[name] = Law(kind, mean, min(cov, 0.1) if kind == "normal" else cov)
    return laws


def _draw_failure(rng: Generator, model: RandomDevice) -> tuple[str, float] | None:
    """An inequality and its Pf, or None if that is out of range or not sure to 0.2 %."""
    sign, beta = int(rng.choice([-1, 1])), -ndtri(between(rng, LEAST_PF, MOST_PF))
    direction = steepest_direction(lambda scores: sign * model.response(scores), len(model.laws), beta)
    threshold = float(model.response(beta * direction[None])[0])

    # At the very end of a bounded law, the closed form's last digits would decide the Pf.
    slope = np.linalg.norm(gradient(model.response, beta * direction))
    if (beta + 1) * CLOSED_FORM_ERROR * abs(threshold) > 1e-3 * slope:
        return None

    pf = probability(lambda scores: sign * (model.response(scores) - threshold), direction)
    if pf is None or not LEAST_PF <= pf <= MOST_PF:
        return None
    return f"{OUTPUT} {'>' if sign > 0 else '<'} {threshold!r}", pf
