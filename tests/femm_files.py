"""Write small FEMM models."""

from itertools import pairwise

import numpy as np


class Femm:
    def __init__(self, **settings):
        defaults = {"Format": 4.0, "Frequency": 0, "Depth": 1000, "LengthUnits": "millimeters", "ProblemType": "planar"}
        self.settings = defaults | settings
        self.tables = {"Point": [], "Bdry": [], "Block": [], "Circuit": []}
        self.points, self.segments, self.arcs, self.holes, self.labels = [], [], [], [], []
        self.air = self.material("Air")
        self.zero = self.add("Bdry", "A=0", BdryType=0)

    def add(self, table, name, **entries):
        self.tables[table].append({f"{table}Name": f'"{name}"', **entries})
        return len(self.tables[table])

    def material(self, name, mu=1, curve=(), **entries):
        points = "".join(f"\n {b}\t{h}" for b, h in curve)
        return self.add("Block", name, **{"Mu_x": mu, "Mu_y": mu, **entries}, BHPoints=f"{len(curve)}{points}")

    def circuit(self, name, amps, series=True):
        return self.add("Circuit", name, TotalAmps_re=amps.real, TotalAmps_im=amps.imag, CircuitType=int(series))

    def point(self, x, y):
        if (x, y, 0, 0) not in self.points:
            self.points.append((x, y, 0, 0))
        return self.points.index((x, y, 0, 0))

    def line(self, *corners, boundary=0):
        numbers = [self.point(*corner) for corner in corners]
        self.segments += [(a, b, -1, boundary, 0, 0) for a, b in pairwise(numbers)]

    def arc(self, start, end, degrees, boundary=0):
        self.arcs.append((self.point(*start), self.point(*end), degrees, 1, boundary, 0, 0))

    def circle(self, radius, x=0, boundary=0):
        self.arc((x + radius, 0), (x - radius, 0), 180, boundary)
        self.arc((x - radius, 0), (x + radius, 0), 180, boundary)

    def label(self, x, y, material, circuit=0, turns=1, direction=0, group=0, flags=0, formula=""):
        self.labels.append((x, y, material, -1, circuit, direction, group, turns, flags, formula))

    def shells(self, radius, mus=(5.149397, 0.05326899, 54.10636), prefix="u"):
        """By default, the layers that act as endless air for three harmonics in a plane."""
        self.circle(radius)
        for layer, mu in enumerate(mus, 1):
            self.circle(radius * (1 + layer / 30), boundary=self.zero * (layer == len(mus)))
            self.label(0, radius * (1 + (layer - 0.5) / 30), self.material(f"{prefix}{layer}", mu))

    def __str__(self):
        lines = [f"[{key}] = {value}" for key, value in self.settings.items()]
        for table, entries in self.tables.items():
            lines.append(f"[{table}Props] = {len(entries)}")
            for entry in entries:
                lines += [f"<Begin{table}>", *(f"  <{k}> = {x}" for k, x in entry.items()), f"<End{table}>"]
        lists = self.points, self.segments, self.arcs, self.holes, self.labels
        for name, rows in zip(("Points", "Segments", "ArcSegments", "Holes", "BlockLabels"), lists, strict=True):
            lines += [f"[Num{name}] = {len(rows)}", *("\t".join(map(str, row)) for row in rows)]
        return "\r\n".join(lines) + "\r\n"


def coax(scale=1.0, ring=None, **settings):
    """The device of `devices.COAX`, which in mm has a scale of 1."""
    femm = Femm(Depth=500 * scale, **settings)
    for radius in (1, 3, 6, 10):
        femm.circle(radius * scale, boundary=femm.zero * (radius == 10))
    femm.label(0, 0, femm.material("Kupfer 0,5 mm²"), femm.circuit("Feed", 2), turns=3)
    femm.label(0, 4 * scale, femm.material("Ferrite", **(ring or {"mu": 5})), group=2)
    for radius in np.array([2, 8]) * scale:
        femm.label(0, radius, femm.air)
    return femm
