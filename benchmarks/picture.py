"""The README's picture of the projection suite."""

from matplotlib import rc_context
from matplotlib.figure import Figure

from coreproj.kernels import THREADS

from .projection import FROM_ARRAY

STYLES = {
    "coreproj": {"color": "black", "linewidth": 2.5},
    FROM_ARRAY: {"color": "black", "linewidth": 1.2, "linestyle": "--"},
}


def draw(times, path):
    """`times[n][solver]` is in seconds."""
    figure = Figure((7, 3.4), layout="constrained")
    ax = figure.add_subplot(yscale="log", xticks=list(times), xlabel="Players")
    for name in next(iter(times.values())):
        sizes = [n for n in times if name in times[n]]
        style = STYLES.get(name, {"linewidth": 1.2})
        ax.plot(
            sizes, [times[n][name] for n in sizes], marker="o", markersize=4, label=name, **style
        )
    ax.set_yticks(
        [1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1], ["10 µs", "100 µs", "1 ms", "10 ms", "100 ms", "1 s"]
    )
    title = "One projection on a new game: the geometric mean over the families"
    ax.set_title(f"{title}\nThreads: {THREADS} for coreproj, 1 for each peer", fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, reverse=True)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "coreproj"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
