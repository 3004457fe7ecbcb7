"""Draws the pictures of the manual's tutorial: python examples/manual/pictures.py [FOLDER]."""

import argparse
import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from PIL import Image

BLUE, ORANGE = "#2166ac", "#d95f02"
X, Y = np.meshgrid(*[np.linspace(-1.6, 1.6, 200)] * 2)


def on_the_disc(axes, values, title, levels):
    disc = Circle((0, 0), np.sqrt(2), fill=False)
    filled = axes.contourf(X, Y, values, levels, cmap="Blues")
    filled.set_clip_path(axes.add_patch(disc))
    axes.plot([1, -1], [-1, 1], "o", color=ORANGE)
    axes.set(title=title, aspect="equal", xlabel="x", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    return filled


def problem():
    figure = Figure((3.4, 2.7), layout="constrained")
    axes = figure.subplots()
    filled = on_the_disc(axes, X * Y, "xy on the disc", np.linspace(-1, 1, 9))
    axes.set_ylabel("y")
    figure.colorbar(filled, ticks=[-1, 0, 1])
    return figure


def groups():
    figure = Figure((5.6, 1.3), layout="constrained")
    cases = {"xy: one group": "xy", "xy + yz: two groups": "xyz"}
    for axes, (title, names) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        places = np.arange(len(names)) - (len(names) - 1) / 2
        axes.plot(places, 0 * places, "k-o", markersize=20, markerfacecolor="white")
        for place, name in zip(places, names, strict=True):
            axes.text(place, 0, name, ha="center", va="center")
        for left, colour in zip(places[:-1], (BLUE, ORANGE), strict=False):
            axes.add_patch(Ellipse((left + 0.5, 0), 1.7, 0.8, color=colour, alpha=0.25))
        axes.set(title=title, xlim=(-1.5, 1.5), ylim=(-0.5, 0.5), aspect="equal")
        axes.axis("off")
    return figure


def moments():
    figure = Figure((4.2, 2.7), layout="constrained")
    axes = figure.subplots()
    axes.fill([0, 2, 2], [0, 1, -1], color=BLUE, alpha=0.25)
    axes.plot([2.4, 0, 2.4], [1.2, 0, -1.2], color=BLUE)
    axes.axvline(2, color="black")
    axes.plot(2, -1, "o", color=ORANGE)
    axes.text(0.7, 0, "moment matrix ⪰ 0", color=BLUE, va="center")
    axes.text(2.06, 0, "the disc", rotation=90, va="center")
    axes.set(xlabel="L(x²) + L(y²)", ylabel="L(xy)", xticks=[0, 1, 2], yticks=[-1, 0, 1])
    return figure


def certificate():
    figure = Figure((7, 2.3), layout="constrained")
    parts = {
        "xy + 1": X * Y + 1,
        "=  ½ (x + y)²": (X + Y) ** 2 / 2,
        "+  ½ (2 − x² − y²)": (2 - X**2 - Y**2) / 2,
    }
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (title, values) in zip(panels, parts.items(), strict=True):
        filled = on_the_disc(axes, values, title, np.linspace(0, 2, 9))
    panels[0].set_ylabel("y")
    figure.colorbar(filled, ax=panels, ticks=[0, 1, 2])
    return figure


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, default="docs/pictures")
folder = parser.parse_args().folder
for draw in (problem, groups, moments, certificate):
    drawn = io.BytesIO()
    draw().savefig(drawn, format="png", dpi=100)
    # A palette makes the files a third of the size.
    small = Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    small.save(folder / f"by_hand_{draw.__name__}.png", optimize=True)
