"""The stress criteria against closed forms and brute-force searches."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.builders import SECOND, TENSOR, VON_MISES, basquin, modal, random_modes, response, rotated, shake, swept

import fe_fatigue as ff

CRITERIA = ["von-mises", "max-normal", "max-shear", "max-normal-shear", "max-principal"]
UNIT = ff.PSD([100, 101], [1, 1], "g^2/Hz")


def of_covariance(covariance, **options):
    """The analysis of cross-spectral matrices with this covariance[point, 6, 6]."""
    return ff.analyze(ff.StressPSD([100, 101], [covariance] * 2, stress_unit="MPa"), SECOND, basquin(), **options)


def of_harmonic(stress, /, **options):
    """The analysis of an FRF that is this stress[point, component] throughout, under a load of 1 g RMS."""
    return ff.analyze(response([100, 101], [[stress] * 2]), shake(psd=UNIT), basquin(), **options)


def weights(n, m):
    """The weights on the six components that give the stress on the planes n in the directions m."""
    outer = n[:, :, None] * m[:, None, :]
    return (outer + outer.swapaxes(1, 2))[:, [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]] / [2, 2, 2, 1, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("name", CRITERIA)
def test_a_uniaxial_stress_is_itself(name):
    stress = [rotated(np.array([7.0, 0, 0, 0, 0, 0]), r) for r in Rotation.random(20, random_state=1).as_matrix()]
    assert of_harmonic(np.array(stress) * np.exp(0.4j), stress=name).rms_stress == pytest.approx([7] * 20, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "factor"), list(zip(CRITERIA, [3**0.5, 1, 2, 3**0.5, 1], strict=True)), ids=CRITERIA)
def test_pure_shear(name, factor):
    assert of_harmonic([[0, 0, 0, 5.0, 0, 0]], stress=name).rms_stress[0] == pytest.approx(5 * factor, rel=1e-5)


def test_the_normal_of_the_plane_is_a_field():
    result = of_harmonic([[0, 0, 0, 5.0, 0, 0], [0, 0, -3, 0, 0, 0]], stress="max-normal")
    assert abs(result.fields()["plane_normal"]) == pytest.approx(
        np.array([[0.5**0.5, 0.5**0.5, 0], [0, 0, 1]]), abs=1e-4
    )


@pytest.mark.parametrize("rank", [1, 2, 3, 6, 40])
def test_the_search_is_never_beaten_by_a_scan(rank):
    factors = np.random.default_rng(rank).normal(size=(150, 6, rank))
    covariance = factors @ factors.swapaxes(1, 2)
    n, m, _ = Rotation.random(30_000, random_state=0).as_matrix().swapaxes(0, 1)
    for name, w, slack in (("max-normal", weights(n, n), 0.002), ("max-shear", 2 * weights(n, m), 0.03)):
        scan = np.sqrt((covariance.reshape(-1, 36) @ (w[:, :, None] * w[:, None, :]).reshape(-1, 36).T).max(axis=1))
        searched = of_covariance(covariance, stress=name).rms_stress
        assert (searched >= scan * (1 - 1e-7)).all()
        assert searched == pytest.approx(scan, rel=slack)


def test_normal_and_shear_together_on_a_proportional_stress():
    stress = np.random.default_rng(0).normal(size=(30, 6))
    low, _, high = np.linalg.eigvalsh(stress[:, TENSOR]).T
    expected = (high - low + 0.4 * np.abs(high + low)) / 1.4
    assert of_harmonic(stress, stress="max-normal-shear", shear_ratio=0.7).rms_stress == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.slow
def test_the_largest_principal_stress_over_the_phase():
    stress = np.random.default_rng(0).normal(size=(200, 6, 2)) @ [1, 1j]
    stress[:100].imag *= np.geomspace(1e-4, 1, 100)[:, None]
    over_phase = (stress[:, None] * np.exp(1j * np.linspace(0, np.pi, 720))[:, None]).real
    expected = np.abs(np.linalg.eigvalsh(over_phase[..., TENSOR])).max(axis=(1, 2))
    assert of_harmonic(stress, stress="max-principal").rms_stress == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*CRITERIA, "xy", "worst-component"])
@pytest.mark.parametrize("components", [3, 6])
def test_modes_and_their_frequency_response_agree(name, components):
    modes = random_modes(4, components, channels=("z", "x"))
    events = [shake(), shake(channel="x", level_db=2)]
    frf = swept(modes, np.geomspace(20, 2000, 2500))
    from_modes, from_frf = (
        ff.analyze(m, events, basquin(), stress=name, method=["dirlik", "jiao-moan"]) for m in (modes, frf)
    )
    for method, damage in from_modes.by_method.items():
        assert damage == pytest.approx(from_frf.by_method[method], rel=3e-3, abs=0)


def test_a_quadratic_form_of_the_users():
    stress = np.random.default_rng(0).normal(size=(5, 6))
    form = VON_MISES + np.diag([1.0, 0, 0, 0, 2, 0])
    expected = np.sqrt(np.einsum("pc,cd,pd->p", stress, form, stress))
    assert of_harmonic(stress, stress=form).rms_stress == pytest.approx(expected)
    as_modes = [ff.analyze(modal(stress[None]), shake(), basquin(), stress=s).rms_stress for s in (form, "xx")]
    assert as_modes[0] / as_modes[1] == pytest.approx(expected / abs(stress[:, 0]))
    with pytest.raises(ff.InputError, match="positive semi-definite"):
        of_harmonic(stress, stress=-form)


def test_auto_spectra_give_components_but_no_von_mises_stress():
    model = ff.StressPSD([100, 101], np.tile([[1.0, 9, 4], [16, 0, 0]], (2, 1, 1)), stress_unit="MPa")
    assert ff.analyze(model, SECOND, basquin(), stress="xy").rms_stress == pytest.approx([2, 0])
    assert ff.analyze(model, SECOND, basquin(), stress="worst-component").rms_stress == pytest.approx([3, 4])
    with pytest.raises(ff.InputError, match=r"cross-spectra.*worst-component"):
        ff.analyze(model, SECOND, basquin())
