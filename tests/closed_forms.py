"""Devices with closed forms, shared by several tests."""

import numpy as np
from helpers import model, outputs, region

from isfem_cli.constants import MU0

COAX = (
    model(extra="depth = 500")
    + "[parameters]\nmu = 5\ninner = 3\nouter = 6\namps = 2\n[materials]\nferrite = { mu_r = 'mu' }\n"
    + region("sheath", "circle = [0, 0, 10]")
    + region("ring", "circle = [0, 0, 'outer']", "ferrite")
    + region("bore", "circle = [0, 0, 'inner']")
    + region("wire", "circle = [0, 0, 1]")
    + "[coils]\nfeed = { turns = 3, current = 'amps', go = ['wire'] }\n"
    + outputs(l="inductance(feed)", w="energy()", flux="flux_linkage(feed)", v="volume(ring)")
)


def coax_inductance(mu=5, inner=3, outer=6):
    return 0.5 * 3**2 * MU0 / (2 * np.pi) * (0.25 + np.log(10) + (mu - 1) * np.log(outer / inner))


def random_coax(**laws):
    """The coaxial line with some of its parameters made random."""
    text = COAX
    for name in laws:
        start = text.index(f"\n{name} = ")
        text = text[:start] + text[text.index("\n", start + 1) :]
    return text + "[random]\n" + "".join(f"{name} = {{ {law} }}\n" for name, law in laws.items())


# The ends and the outside are natural, which makes the solenoid endless.
SOLENOID = (
    model("axisymmetric", extra='boundary = "natural"')
    + "[parameters]\nmu = 50\nrod = 4\n[materials]\niron = { mu_r = 'mu' }\n"
    + region("box", "rectangle = [0, 0, 20, 10]")
    + region("core", "rectangle = [0, 0, 'rod', 10]", "iron")
    + region("turns", "rectangle = [8, 0, 10, 10]")
    + "[coils]\nwinding = { turns = 100, current = 0.5, go = ['turns'] }\n"
)


def solenoid_inductance(mu=50, rod=4):
    area = np.pi * ((mu - 1) * rod**2 + 8**2 + 2 * 8 * 2 / 3 + 2**2 / 6) * 1e-6
    return MU0 * 100**2 / 0.01 * area


WIRE_BESIDE_ROD = (
    model()
    + "[parameters]\nd = 12\nmu = 100\n[materials]\niron = { mu_r = 'mu' }\n"
    + region("space", "circle = [0, 0, 5000]")
    + region("rod", "circle = [0, 7, 8]", "iron")
    + region("wire", "circle = ['0.6 * d', '7 + 0.8 * d', 1]")
    + "[coils]\nfeed = { current = 100, go = ['wire'] }\n"
)


def rod_attraction(d=12, mu=100):
    """By the wire's images in the rod."""
    return MU0 * 100**2 / (2 * np.pi) * (mu - 1) / (mu + 1) * 8**2 / (d * (d**2 - 8**2)) * 1e3
