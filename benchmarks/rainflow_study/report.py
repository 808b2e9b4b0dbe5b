"""Step 3: every method against rainflow on the set "test", for docs/background/accuracy.md.

    python benchmarks/rainflow_study/report.py FOLDER [FAMILY ...]

It prints the table and the other figures of that page, draws its picture, and fails if `calibrated` misses a
target. Each FAMILY is also left out of a fresh fit, which is then tried on that family alone.
"""

import sys
from pathlib import Path

import numpy as np
from fit import as_method, fit
from matplotlib.figure import Figure
from reference import EXPONENTS, TARGETS, Study, handbook, power_law

from fe_fatigue.spectral.methods import METHODS, calibrated, orders_of

POWER_LAWS = [power_law(k) for k in EXPONENTS]
CASES = [*POWER_LAWS, handbook("7075-T6", 1.5)]
OTHER_CASES = [power_law(2), power_law(16), handbook("2024-T3", 1), handbook("2024-T3", 3)]
PAPERS = {
    "Mršnik's spectra": ["mrsnik"],
    "Bouyssy's": ["offshore", "multimodal"],
    "Two or three bands": ["bands"],
}
PICTURE = Path(__file__).parents[2] / "docs" / "images" / "accuracy.png"


def p95(error):
    return np.quantile(np.abs(error), 0.95, axis=-1)


def percent(values):
    return ", ".join(f"{value:.1%}" for value in values)


def print_table(errors):
    def cell(error):
        sizes = 100 * np.quantile(np.abs(error), [0.5, 0.95])
        return " / ".join([*(f"{x:.1f}" if x < 9.95 else f"{x:.0f}" for x in sizes), f"{100 * np.mean(error < 0):.0f}"])

    print("| Method | " + " | ".join(case.name for case in CASES) + " |\n" + "|---" * (len(CASES) + 1) + "|")
    for name, rows in errors.items():
        cells = [cell(error) for error in rows] + ["–"] * (len(CASES) - len(rows))
        print(f"| `{name}` | " + " | ".join(cells) + " |")


def draw(errors):
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    panels, rows = figure.subplots(1, len(EXPONENTS), sharey=True), np.arange(len(errors))
    colours = [{"calibrated": "#d55e00", "dirlik": "#000000"}.get(name, "#0072b2") for name in errors]
    for i, panel in enumerate(panels):
        low, first, median, third, high = 1 + np.quantile(
            [error[i] for error in errors.values()], [0.05, 0.25, 0.5, 0.75, 0.95], axis=1
        )
        panel.axvspan(0.25, 1, color="0.93")
        panel.axvline(1, color="0.4", linewidth=0.8)
        panel.hlines(rows, low, high, colours, linewidth=1)
        panel.hlines(rows, first, third, colours, linewidth=5)
        panel.scatter(median, rows, s=14, c="white", edgecolors=colours, zorder=3)
        for beyond, edge, marker in ((median < 0.25, 0.265, "<"), (median > 4, 3.77, ">")):
            panel.scatter(np.full(beyond.sum(), edge), rows[beyond], s=30, c="#0072b2", marker=marker)
        panel.set(xscale="log", xlim=(0.25, 4), ylim=(len(rows) - 0.4, -0.6), title=POWER_LAWS[i].name)
        panel.set_xticks([0.33, 0.5, 1, 2, 3], ["⅓", "½", "1", "2", "3"])
        panel.minorticks_off()
        panel.grid(axis="y", linewidth=0.3)
    panels[0].set_yticks(rows, list(errors))
    figure.supxlabel(
        "Damage over rainflow damage: median, middle half, 5th to 95th percentile. Grey is unconservative.",
        fontsize=11,
    )
    figure.savefig(PICTURE, dpi=100)


def print_reference(test, repeat):
    irregularity = test.spectrum(CASES[0]).alpha2
    print(f"\n{len(irregularity)} spectra, irregularity {irregularity.min():.3f} to {irregularity.max():.4f}")
    print(f"Zero crossings: median {np.median(test.crossings):.3g}, fewest {test.crossings.min():.3g}")
    ratios = np.array([repeat.rainflow(case) / test.rainflow(case)[: len(repeat.family)] for case in CASES])
    print("Standard deviation of the reference:", *(f"{x:.2%}" for x in np.log(ratios).std(axis=1) / 2**0.5))


def print_calibrated(test, errors):
    method = METHODS["calibrated"]
    outside = method.attempt(test.spectrum(CASES[0])).outside_fit
    print(f"\ncalibrated: {outside.sum()} marked as outside the fit")
    print(f"  from {percent(errors.min(axis=1))}\n  to {percent(errors.max(axis=1))}")
    for family in np.unique(test.family):
        print(f"  {family}: {percent(p95(errors[:, test.family == family]))}")
    for case in OTHER_CASES:
        ours, dirlik = (p95(test.error(compared, case)) for compared in (method, METHODS["dirlik"]))
        print(f"  {case.name}: {ours:.1%}; dirlik {dirlik:.1%}")


def print_rankings(test, errors):
    for title, families in PAPERS.items():
        print(f"\n{title}: 95th percentile (signed median)")
        for i, case in enumerate(POWER_LAWS):
            among = {name: error[i, np.isin(test.family, families)] for name, error in errors.items()}
            ranked = sorted(among, key=lambda name: p95(among[name]))
            listed = (f"{n} {p95(among[n]):.0%} ({np.median(among[n]):+.0%})" for n in ranked[:16])
            print(f"  {case.name}: {', '.join(listed)}")


def main(folder, families):
    orders = [j for method in METHODS.values() for case in CASES for j in orders_of(method, case.material.exponent)]
    test = Study(folder, "test", orders, bands=(2, 3))
    errors = {
        name: np.array([test.error(method, case) for case in (POWER_LAWS if name.startswith("petrucci") else CASES)])
        for name, method in METHODS.items()
    }
    errors = dict(sorted(errors.items(), key=lambda item: np.log(p95(item[1][: len(EXPONENTS)])).sum()))
    print_table(errors)
    draw(errors)
    print_reference(test, Study(folder, "repeat"))
    print_calibrated(test, errors["calibrated"])
    print_rankings(test, errors)
    study = Study(folder, "fit", calibrated.ORDERS) if families else None
    for family in families:
        method = as_method(fit(study, study.family != family))
        left_out = [test.error(method, case)[test.family == family] for case in CASES]
        print(f"\nLeft out of the fit, {family}: {percent(p95(left_out))}", flush=True)
    return 0 if (p95(errors["calibrated"][: len(TARGETS)]) <= TARGETS).all() else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
