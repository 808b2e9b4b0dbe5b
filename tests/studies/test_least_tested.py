"""The rule for a test that spares a place, on damages whose ratios are plain to see."""

import numpy as np

from fe_fatigue.studies.least_tested import least_tested

SERVICE = np.array([1.0, 8.0, 4.0, 0.0])
TEST = np.array([0.25, 8.0, 3.0, 5.0])


def test_only_places_with_enough_damage_in_service_are_judged():
    assert least_tested(SERVICE, TEST, judged_fraction=0.5) == (2, 0.75, False)
    assert least_tested(SERVICE, TEST, judged_fraction=0.01) == (0, 0.25, True)
    assert least_tested(0 * SERVICE, TEST, judged_fraction=0.5) is None


def test_a_factor_of_safety_raises_what_the_test_must_do():
    assert least_tested(SERVICE, TEST, judged_fraction=0.5, safety=2) == (2, 0.75, True)
