"""The plot of time against n."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from tables import duration

Panel = dict[str, dict[int, float]]


def write(path: Path, curves: dict[str, Panel]) -> None:
    """A signal that peers ran on has a panel of its own, and the others share one."""
    panels: dict[str, Panel] = {}
    for signal, lines in curves.items():
        if all(name.startswith("proxsplit") for name in lines):
            shared = panels.setdefault("proxsplit on smooth signals", {})
            shared |= {f"{signal}, {name.split()[1]}": times for name, times in lines.items()}
        else:
            panels[signal] = lines
    figure = Figure(figsize=(5.2 * len(panels), 5), layout="constrained")
    for axes, (title, lines) in zip(
        figure.subplots(1, len(panels), squeeze=False, sharey=True)[0], panels.items(), strict=True
    ):
        for name, times in lines.items():
            axes.loglog(list(times), list(times.values()), "o-" if "--" in name else "s--", ms=4, label=name)
        axes.set(title=title, xlabel="samples, n", ylabel="time")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.yaxis.set_major_formatter(lambda seconds, _: duration(seconds))
        axes.minorticks_off()
        axes.grid(color="0.9")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, fontsize=8, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "peers"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
