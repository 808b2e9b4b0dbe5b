"""Step 2: fit the method `calibrated`, and write its coefficients into the package.

    python benchmarks/rainflow_study/fit.py FOLDER

The method is a weighted mean of fixed cycle mixtures, called recipes. What is fitted is the network that takes a
spectrum's shape to the weights. The script fits on the set "fit", and prints the errors on the set "tune". It never
opens the set "test".
"""

import sys
from pathlib import Path

import numpy as np
from reference import EXPONENTS, TARGETS, RainflowReference, handbook, power_law
from training import train_network, write_into_package

from fe_fatigue.spectral.methods import Method, Mixture, calibrated

HIDDEN_LAYERS = (48, 48)
EPOCHS = 600
#: The S-N curves that the fit serves, and the error that counts as large on each. The loss measures errors in those.
CASES = [*(power_law(k) for k in EXPONENTS), power_law(2), handbook("7050-T7451", 2)]
LARGE_ERRORS = np.array([*TARGETS, 0.07, 0.16], np.float32)


def fit_network(reference, selection=slice(None)):
    """The network, fitted on those spectra of the ``reference`` that ``selection`` indexes."""
    # The features depend only on a spectrum's shape, so any case will do.
    inputs = calibrated.features(reference.spectrum(CASES[0]))[:, selection]
    # Damage is linear in the weights, so each recipe's damage over rainflow's is all that the fit needs.
    recipes = [_method_with_fixed_weights(weights) for weights in np.eye(calibrated.RECIPES)]
    recipe_ratios = np.transpose([[1 + reference.error(recipe, case) for recipe in recipes] for case in CASES])
    layer_sizes = [*HIDDEN_LAYERS, calibrated.RECIPES]
    return train_network(inputs, recipe_ratios[selection], _loss_gradient, layer_sizes, EPOCHS)


def as_method(network):
    """The method `calibrated`, with this network in place of the package's."""

    def mixture(spectrum):
        weights, outside_fit = calibrated.recipe_weights(network, calibrated.features(spectrum))
        return Mixture(calibrated.blend(spectrum, weights), outside_fit=outside_fit)

    return Method("refitted", mixture)


def _method_with_fixed_weights(weights):
    """A method that mixes the recipes with the same ``weights[recipe]`` for every spectrum."""

    def terms(spectrum):
        return calibrated.blend(spectrum, weights[:, None] * np.ones_like(spectrum.sigma))

    return Method("recipe", terms)


def _loss_gradient(outputs, recipe_ratios):
    """The gradient of the loss with respect to the network's ``outputs[spectrum, recipe]``.

    ``recipe_ratios[spectrum, recipe, case]`` is each recipe's damage over rainflow's. The loss is the pseudo-Huber
    √(1 + error²), summed over the cases. It grows only linearly with a large error, so outliers do not rule the fit.
    """
    # The weights are the softmax of the outputs.
    weights = np.exp(outputs - outputs.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    damage_ratio = np.einsum("sr,src->sc", weights, recipe_ratios)
    error = np.log(damage_ratio) / LARGE_ERRORS

    # The chain rule leads back through the damage ratio, the weights and the softmax.
    ratio_gradient = error / np.sqrt(1 + error**2) / damage_ratio / LARGE_ERRORS
    weight_gradient = np.einsum("sc,src->sr", ratio_gradient, recipe_ratios)
    return weights * (weight_gradient - (weights * weight_gradient).sum(axis=1, keepdims=True))


def main(folder):
    network = fit_network(RainflowReference(folder, "fit", calibrated.ORDERS))
    write_into_package(network, "calibrated.json")
    tune = RainflowReference(folder, "tune", calibrated.ORDERS)
    for case in CASES:
        error = np.abs(tune.error(as_method(network), case))
        print(f"{case.name}: 95th percentile {np.quantile(error, 0.95):.1%}, worst {error.max():.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
