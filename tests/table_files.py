"""One B-H curve, in every form that people save it in."""

import io

import numpy as np
import openpyxl

from isfem_cli.constants import MU0

B, H = np.array([0, 0.5, 1.25, 1.75]), np.array([0, 125.5, 1500, 24000])


def table(header="", separator=",", columns=(H, B), mark="."):
    rows = (separator.join(f"{x:.12g}".replace(".", mark) for x in row) for row in zip(*columns, strict=True))
    return header + "\n".join(rows) + "\n"


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


SHEET = [
    ["Steel"],
    [],
    [None, "H", "B"],
    [None, "kA/m", "mT"],
    *([None, *x] for x in zip(H / 1e3, B * 1e3, strict=True)),
]
SAME = {
    "bare": table(),
    "B first": table(columns=(B, H)),
    "no origin": table(columns=(H[1:], B[1:])),
    "falling": table(columns=(H[::-1], B[::-1])),
    "semicolons": table("H;B\n", ";", mark=","),
    "tabs": table("H (A/m)\tB (T)\n", "\t", mark=","),
    "spaces": table("# H [kA/m]  B [mT]\n", "   ", (H / 1e3, B * 1e3)),
    "quoted commas": '"' + table("", '","', mark=",").replace("\n", '"\n"')[:-1],
    "title": table("M270 35A, 50 Hz\n\nB in T,H in kA/m\n", columns=(B, H / 1e3)) + "\n,\nSource: a data sheet\n",
    "cgs": table("B/G,H/Oe\n", columns=(B * 1e4, H * MU0 * 1e4)),
    "suffixes": table("H_kA_per_m,B_mT\n", columns=(H / 1e3, B * 1e3)),
    "a third column": table("H,mu_r,B\n", columns=(H, H + 7, B)),
    "a remark": table("H,B,note\n").replace("1.25", "1.25,from the sheet"),
    "a numbered title": table("Steel 1010\n", " "),
    "empty rows": table().replace("\n", "\r\n\r\n"),
    "mark": table("H,B\n").encode("utf-8-sig"),
    "utf-16": table("H\tB\n", "\t").encode("utf-16"),
    "windows": table("Feldstärke [A/m];Flußdichte [Wb/m²]\n", ";").encode("cp1252"),
    "xlsx": workbook([["notes"]], SHEET),
    "a unit in a remark": table("# H in kA/m\nH,B\n", columns=(H / 1e3, B)),
    "units far above": table("Units: B [mT]; H: kA/m\n\nM270\nannealed\n\nH B\n", " ", (H / 1e3, B * 1e3)),
    "a unit below": table("H,B\n", columns=(H, B * 1e3)) + "\nB in millitesla\n",
    "a unit beside": table("H,B,,H in kA/m\n", columns=(H / 1e3, B)),
    "one unit on a second line": table("B,H\n,kA/m\n", columns=(B, H / 1e3)),
    "three lines": table("Field strength,Flux density\nH,B\n(kA/m),(T)\n", columns=(H / 1e3, B)),
    "other units in a title": table("0.35 mm, Hc = 0.05 kA/m\nH [A/m],B [T]\n"),
    "tabs that align": table("H\tB\n", "\t").replace("0\t0\n", "0\t\t0\n"),
}
