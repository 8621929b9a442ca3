"""Redraw the figures of Angius, Horváth and Colledani (2014) as PNG files.

    python examples/angius_figures.py FOLDER [--six-machines]

Figures 20 and 21 show the four-machine line, unless --six-machines asks for the paper's own,
whose 497,664 states take longer than all the other figures together.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import mrmline

SPECS = Path(__file__).resolve().parent.parent / "specs" / "angius"
AXIS_NAMES = {"horizon": "time", "lot": "lot (parts)", "dispersion": "index of dispersion"}


def line(name, changes=None):
    return mrmline.load(SPECS / f"{name}.yaml", changes)


def save_pair(path, title, curves, across, shape):
    """The mean on the left and another shape of the law on the right, a curve for each line."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(title)
    for axes, name in zip(figure.subplots(1, 2), ("mean", shape), strict=True):
        for index, (label, rows) in enumerate(curves.items()):
            places = [getattr(row, across) for row in rows]
            # Curves often coincide; dashes let the one below show.
            dashes = ("-", "--", "-.", ":")[index % 4]
            axes.plot(places, [getattr(row, name) for row in rows], dashes, label=label)
        axes.set(xlabel=AXIS_NAMES[across], ylabel=AXIS_NAMES.get(name, name))
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)
    print(path)


def output_figure(folder, number, title, lines, horizons, shape="dispersion"):
    curves = {label: mrmline.moments(spec, horizons).results for label, spec in lines.items()}
    path = folder / f"figure-{number:02}.png"
    save_pair(path, f"Figure {number}. {title}: output", curves, "horizon", shape)


def completion_figure(folder, number, title, lines, lots, shape="dispersion"):
    curves = {
        label: mrmline.completion(spec, lots, due=(), quantile=(), bounds=0).results
        for label, spec in lines.items()
    }
    path = folder / f"figure-{number:02}.png"
    save_pair(path, f"Figure {number}. {title}: completion time", curves, "lot", shape)


def draw_all(folder, longest_line):
    title = "Three machines, K repairers"
    lines = {f"K = {size}": line(f"repairers-{size}") for size in (1, 2, 3)}
    output_figure(folder, 5, title, lines, "0.1..10:0.1")
    completion_figure(folder, 6, title, lines, "0.25..20:0.25")

    title = "Degrading machines"
    lines = {f"B = {size}": line("degrading", {"buffers.0": size}) for size in (5, 10, 50, 100)}
    output_figure(folder, 8, title, lines, "10..1000:10")
    completion_figure(folder, 9, title, lines, "10..500:10", "variance")

    title = "Three repair laws"
    laws = ("hypogeometric", "geometric", "hypergeometric")
    lines = {law: line(f"repairs-{law}") for law in laws}
    output_figure(folder, 10, title, lines, "20..2000:20", "skewness")
    completion_figure(folder, 11, title, lines, "20..2000:20", "skewness")

    for number, end, machine in ((12, "first", 0), (14, "last", 1)):
        title, path = f"Batches at the {end} machine", f"machines.{machine}.batch"
        lines = {f"batch {size}": line(f"batch-{end}", {path: size}) for size in (1, 5, 10, 15)}
        output_figure(folder, number, title, lines, "15..200:1")
        completion_figure(folder, number + 1, title, lines, "1..100:1")

    title = "A line and its reverse"
    lines = {"buffers 5, 5, 2": line("four-machines"), "buffers 2, 5, 5": line("four-reversed")}
    output_figure(folder, 17, title, lines, "10..500:10")
    completion_figure(folder, 18, title, lines, "10..500:10")

    spec = line(longest_line)
    output_figure(folder, 20, spec.name, {spec.name: spec}, "2000..3000:50")
    path = folder / "figure-21.png"
    mrmline.plot(mrmline.completion(spec, 2000, curve=60, curve_bounds=True), path)
    print(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the pictures go")
    parser.add_argument("--six-machines", action="store_true", help="in figures 20 and 21")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    draw_all(arguments.folder, "six-machines" if arguments.six_machines else "four-machines")


if __name__ == "__main__":
    main()
