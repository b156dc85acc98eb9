"""A motion's trajectory, with its band."""

from isfem_cli.output.pictures.sketch import Sketch
from isfem_cli.output.pictures.wording import named
from isfem_cli.studies.results import Flight


def sketch_trajectory(flight: Flight, title: str) -> Sketch:
    sketch = Sketch(len(flight.bands), title)
    for axes, (name, band) in zip(sketch.panels, flight.bands.items(), strict=False):
        nominal, mean, low, high = band.T
        axes.fill_between(flight.times, low, high, alpha=0.25, linewidth=0, label="95 % of the flights")
        axes.plot(flight.times, mean, label="mean")
        axes.plot(flight.times, nominal, "k:", label="nominal")
        axes.set(xlabel="time [s]", ylabel=f"{named(name)} [{flight.units[name]}]")
        axes.legend()
    return sketch
