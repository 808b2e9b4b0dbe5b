"""Step 3: compare every method with rainflow counting on the set "test", for docs/background/accuracy.md.

    python benchmarks/rainflow_study/report.py FOLDER [FAMILY ...]

It prints the table and the other figures of that page, overwrites its picture, and fails if `calibrated` misses a
target. Each FAMILY is also left out of a fresh fit, which is then tried on that family alone.

Throughout, an error is a method's damage over rainflow's, less 1, and ``errors_by_method`` maps each method's name to
its ``errors[case, spectrum]``.
"""

import sys
from pathlib import Path

import numpy as np
from fit import as_method, fit_network
from matplotlib.figure import Figure
from reference import EXPONENTS, TARGETS, RainflowReference, handbook, power_law

from fe_fatigue.spectral.methods import METHODS, calibrated, orders_of

POWER_LAWS = [power_law(k) for k in EXPONENTS]
#: The columns of the table.
CASES = [*POWER_LAWS, handbook("7075-T6", 1.5)]
#: Further curves, on which only `calibrated` and `dirlik` are compared.
OTHER_CASES = [power_law(2), power_law(16), handbook("2024-T3", 1), handbook("2024-T3", 3)]
#: The groups of families in which the methods are ranked, to compare with published rankings.
RANKED_FAMILIES = {
    "Mršnik's spectra": ["mrsnik"],
    "Bouyssy's": ["offshore", "multimodal"],
    "Two or three bands": ["bands"],
}
#: A ranking lists this many of the best methods.
RANKING_LENGTH = 16
PICTURE = Path(__file__).parents[2] / "docs" / "images" / "accuracy.png"
USUAL_COLOUR = "#0072b2"
SPECIAL_COLOURS = {"calibrated": "#d55e00", "dirlik": "#000000"}


def p95(errors):
    """The 95th percentile of the absolute errors, over the last axis."""
    return np.quantile(np.abs(errors), 0.95, axis=-1)


def as_percentages(values):
    return ", ".join(f"{value:.1%}" for value in values)


def errors_of_all_methods(test):
    """``errors_by_method``, with the best method first: by the product of its 95th percentiles on the power laws."""
    errors_by_method = {}
    for name, method in METHODS.items():
        cases = POWER_LAWS if name.startswith("petrucci") else CASES  # That method takes only Basquin curves.
        errors_by_method[name] = np.array([test.error(method, case) for case in cases])

    def overall_error(name):
        return np.log(p95(errors_by_method[name][: len(POWER_LAWS)])).sum()

    return {name: errors_by_method[name] for name in sorted(errors_by_method, key=overall_error)}


def table_cell(errors):
    """Three percentages: the median absolute error, its 95th percentile, and the spectra that are below rainflow."""
    quantiles = 100 * np.quantile(np.abs(errors), [0.5, 0.95])
    # Only what rounds to less than 10 gets a decimal.
    texts = [f"{quantile:.1f}" if quantile < 9.95 else f"{quantile:.0f}" for quantile in quantiles]
    return " / ".join([*texts, f"{100 * np.mean(errors < 0):.0f}"])


def print_table(errors_by_method):
    """Print a Markdown table, with a row for each method and a column for each case."""
    print("| Method | " + " | ".join(case.name for case in CASES) + " |")
    print("|---" * (len(CASES) + 1) + "|")
    for name, errors in errors_by_method.items():
        cells = [table_cell(case_errors) for case_errors in errors]
        cells += ["–"] * (len(CASES) - len(cells))
        print(f"| `{name}` | " + " | ".join(cells) + " |")


def draw_picture(errors_by_method):
    """Save box plots of the damage ratios, with a panel for each power law and a row for each method."""
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    panels = figure.subplots(1, len(POWER_LAWS), sharey=True)
    rows = np.arange(len(errors_by_method))
    colours = [SPECIAL_COLOURS.get(name, USUAL_COLOUR) for name in errors_by_method]
    left, right = 0.25, 4
    for case_index, panel in enumerate(panels):
        case_errors = [errors[case_index] for errors in errors_by_method.values()]
        ratios = 1 + np.quantile(case_errors, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)
        low, first_quartile, median, third_quartile, high = ratios
        panel.axvspan(left, 1, color="0.93")
        panel.axvline(1, color="0.4", linewidth=0.8)
        panel.hlines(rows, low, high, colours, linewidth=1)
        panel.hlines(rows, first_quartile, third_quartile, colours, linewidth=5)
        panel.scatter(median, rows, s=14, c="white", edgecolors=colours, zorder=3)
        # An arrow just inside the edge stands for a median that is off the scale.
        for is_beyond, arrow_x, marker in ((median < left, 0.265, "<"), (median > right, 3.77, ">")):
            panel.scatter(np.full(is_beyond.sum(), arrow_x), rows[is_beyond], s=30, c=USUAL_COLOUR, marker=marker)
        panel.set(xscale="log", xlim=(left, right), ylim=(len(rows) - 0.4, -0.6), title=POWER_LAWS[case_index].name)
        panel.set_xticks([0.33, 0.5, 1, 2, 3], ["⅓", "½", "1", "2", "3"])
        panel.minorticks_off()
        panel.grid(axis="y", linewidth=0.3)
    panels[0].set_yticks(rows, list(errors_by_method))
    figure.supxlabel(
        "Damage over rainflow damage: median, middle half, 5th to 95th percentile. Grey is unconservative.",
        fontsize=11,
    )
    figure.savefig(PICTURE, dpi=100)


def print_reference(test, repeat):
    """Describe the test spectra, and the scatter of their rainflow damage, which ``repeat`` counted a second time."""
    irregularity = test.spectrum(CASES[0]).alpha2
    print(f"\n{len(irregularity)} spectra, irregularity {irregularity.min():.3f} to {irregularity.max():.4f}")
    print(f"Zero crossings: median {np.median(test.zero_crossings):.3g}, fewest {test.zero_crossings.min():.3g}")
    repeated = slice(len(repeat.family))
    ratios = np.array([repeat.rainflow_damage(case) / test.rainflow_damage(case)[repeated] for case in CASES])
    # The ratio of two independent counts scatters √2 times as much as one count.
    deviations = np.log(ratios).std(axis=1) / 2**0.5
    print("Standard deviation of the reference:", *(f"{deviation:.2%}" for deviation in deviations))


def print_calibrated(test, errors):
    """Print more on the ``errors[case, spectrum]`` of `calibrated`: their range, by family, and on other curves."""
    method = METHODS["calibrated"]
    outside_fit = method.attempt(test.spectrum(CASES[0])).outside_fit
    print(f"\ncalibrated: {outside_fit.sum()} marked as outside the fit")
    print(f"  from {as_percentages(errors.min(axis=1))}\n  to {as_percentages(errors.max(axis=1))}")
    for family in np.unique(test.family):
        print(f"  {family}: {as_percentages(p95(errors[:, test.family == family]))}")
    for case in OTHER_CASES:
        calibrated_error = p95(test.error(method, case))
        dirlik_error = p95(test.error(METHODS["dirlik"], case))
        print(f"  {case.name}: {calibrated_error:.1%}; dirlik {dirlik_error:.1%}")


def print_rankings(test, errors_by_method):
    """List the best methods on each group of families, at each exponent."""
    for title, families in RANKED_FAMILIES.items():
        print(f"\n{title}: 95th percentile (signed median)")
        is_in_group = np.isin(test.family, families)
        for case_index, case in enumerate(POWER_LAWS):
            group_errors = {name: errors[case_index, is_in_group] for name, errors in errors_by_method.items()}
            percentiles = {name: p95(errors) for name, errors in group_errors.items()}
            best = sorted(percentiles, key=percentiles.get)[:RANKING_LENGTH]
            entries = [f"{name} {percentiles[name]:.0%} ({np.median(group_errors[name]):+.0%})" for name in best]
            print(f"  {case.name}: {', '.join(entries)}")


def print_left_out(folder, test, families):
    """Fit `calibrated` again without each family in turn, and print its errors on the family that it has not seen."""
    training = RainflowReference(folder, "fit", calibrated.ORDERS)
    for family in families:
        method = as_method(fit_network(training, training.family != family))
        errors = [test.error(method, case)[test.family == family] for case in CASES]
        print(f"\nLeft out of the fit, {family}: {as_percentages(p95(errors))}", flush=True)


def main(folder, families):
    orders = []
    for method in METHODS.values():
        for case in CASES:
            orders += orders_of(method, case.material.exponent)
    test = RainflowReference(folder, "test", orders, bands=(2, 3))
    errors_by_method = errors_of_all_methods(test)
    calibrated_errors = errors_by_method["calibrated"]
    print_table(errors_by_method)
    draw_picture(errors_by_method)
    print_reference(test, RainflowReference(folder, "repeat"))
    print_calibrated(test, calibrated_errors)
    print_rankings(test, errors_by_method)
    if families:
        print_left_out(folder, test, families)
    met = (p95(calibrated_errors[: len(TARGETS)]) <= TARGETS).all()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
