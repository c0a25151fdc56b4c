"""Draw docs/images/error-against-cost.png: `python -m tools.error_against_cost`."""

from pathlib import Path

from matplotlib.figure import Figure

import cosimmer
from tests.support.problems import oscillator, oscillator_error

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
CURVES = {
    "Inputs held, fixed step": [oscillator(step=10.0**-power, order=1) for power in range(2, 6)],
    "Tolerance, no input derivatives": [oscillator(tolerance=t) for t in TOLERANCES],
    "Tolerance, input derivatives": [oscillator({"interpolates": True}, tolerance=t) for t in TOLERANCES],
}


def cost_and_error(system: cosimmer.System) -> tuple[int, float]:
    result = cosimmer.run(system)
    calls = max(part["steps"] for part in result.summary["components"].values())
    return calls, oscillator_error(result.signals.index, result.signals["a.x"])


def main() -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for (label, systems), colour in zip(CURVES.items(), ("#777777", "#d9822b", "#1f6fb2"), strict=True):
        points = list(map(cost_and_error, systems))
        print(label, *(f"{error:.2e} in {calls:,}" for calls, error in points), sep="\n  ")
        axes.loglog(*zip(*points, strict=True), "o-", color=colour, label=label)
    axes.set(xlabel="doStep calls per FMU", ylabel="Largest error")
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/error-against-cost.png", dpi=100)


if __name__ == "__main__":
    main()
