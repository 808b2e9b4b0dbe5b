"""The same modes give the same response, findings and damage, whichever solver's files they are in."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from support.builders import basquin
from support.same_modes import FACTORS, TOTAL_MASS, WRITERS, CubeModes

import fe_fatigue as ff
from fe_fatigue.formats import save_model

#: 1 g in each system of units, and the system's unit of time in seconds and of stress.
UNITS = {"mm-t-s": (9806.65, 1.0, "MPa"), "mm-kg-ms": (0.00980665, 1e-3, "GPa")}
TIP = {"tip": {"node": 7, "direction": "-y"}}
NOTE, SEVERE = False, True


@dataclass
class Case:
    """Modes and options, and what must come of them. ``kept`` has the positions of the modes that are used."""

    modes: CubeModes = field(default_factory=CubeModes)
    options: dict = field(default_factory=dict)
    kept: tuple = (0, 1, 2)
    channels: tuple = ("x", "y", "z")
    findings: dict = field(default_factory=dict)
    refusal: str | None = None
    #: By solver, what differs because only its files have, or lack, the evidence.
    exceptions: dict = field(default_factory=dict)


def with_lowest(frequency, factors):
    """The usual modes above one more, which has these factors along x, y and z."""
    return CubeModes((frequency, 100.0, 250.0, 900.0), np.column_stack([factors, FACTORS[:, :3]]))


def given(multiplier):
    return {"participation": {"z": (multiplier * FACTORS[2, :3]).tolist()}}


ABOVE_LOWEST = (1, 2, 3)
CASES = {
    "sound": Case(),
    "0.05 Hz below 100 Hz": Case(CubeModes((0.05, 100, 250)), findings={"rigid-body-modes": SEVERE}),
    "an isolator at 0.5 Hz below 600 Hz": Case(CubeModes((0.5, 600, 900)), findings={"rigid-body-modes": SEVERE}),
    "a true low mode": Case(CubeModes((0.5, 12, 100))),
    "5 Hz in milliseconds": Case(CubeModes((0.005, 0.1, 0.25)), {"units": "mm-kg-ms"}),
    "5 Hz below 6 kHz": Case(
        CubeModes((5, 6000, 9000)),
        findings={"rigid-body-modes": SEVERE},
        # Only the CalculiX reader tests for strain, which shows that this is no round-off.
        exceptions={"calculix": {"findings": {}}},
    ),
    "0 Hz, free along x": Case(
        with_lowest(0, [1.2, 0, 0]),
        kept=ABOVE_LOWEST,
        channels=("y", "z"),
        findings={"free-direction": NOTE, "rigid-body-modes": NOTE},
    ),
    "0 Hz, with a little mass": Case(
        with_lowest(0, [0.01, 0, 0]), kept=ABOVE_LOWEST, findings={"rigid-body-modes": SEVERE}
    ),
    "0 Hz, free along every axis": Case(with_lowest(0, [0.8, 0.8, 0.8]), refusal="free to move along x, y, z"),
    "0 Hz, free under a force": Case(
        with_lowest(0, [0.8, 0.8, 0.8]),
        {"forces": TIP},
        kept=ABOVE_LOWEST,
        channels=("tip",),
        findings={"free-direction": NOTE, "rigid-body-modes": NOTE},
    ),
    "0 Hz, with the user's factors": Case(
        with_lowest(0, [1.2, 0, 0]), given(1), ABOVE_LOWEST, ("z",), {"rigid-body-modes": SEVERE}
    ),
    "0 Hz beside 0.05 Hz": Case(
        CubeModes((0, 0.05, 100, 250), FACTORS * [0, 0, 1, 1]),
        kept=(2, 3),
        findings={"rigid-body-modes": NOTE},
        # The test for strain does not put the second mode down to round-off, so it is kept in doubt.
        exceptions={"calculix": {"kept": ABOVE_LOWEST, "findings": {"rigid-body-modes": SEVERE}}},
    ),
    "a negative eigenvalue": Case(
        with_lowest(-40, [0, 0, 0]), kept=ABOVE_LOWEST, findings={"unstable-model": SEVERE, "rigid-body-modes": NOTE}
    ),
    "only modes at 0 Hz": Case(CubeModes((0, 0, 0.001)), refusal="rigid-body modes"),
    "only lifted modes": Case(CubeModes((0.02, 0.03, 0.05)), findings={"rigid-body-modes": SEVERE}),
    "the user's factors agree": Case(options=given(1.01), channels=("z",)),
    "the user's factors are 4% off": Case(
        options=given(1.04), channels=("z",), findings={"participation-differs": SEVERE}
    ),
    "the user's factors have a wrong sign": Case(
        options=given(np.array([1, -1, 1])), channels=("z",), findings={"participation-differs": SEVERE}
    ),
    "the user's factors for a skew direction": Case(
        options={"participation": {"skew": [0.6, 0, -0.8] @ FACTORS[:, :3]}}, channels=("skew",)
    ),
    "the user's factors are doubled, under a name of their own": Case(
        options={"participation": {"vertical": 2 * FACTORS[2, :3]}},
        channels=("vertical",),
        findings={"participation-differs": SEVERE},
    ),
    "the user's factors are too few": Case(options={"participation": {"z": [1, 2]}}, refusal="2 factors for 3 modes"),
    "a half model": Case(CubeModes(is_half=True), findings={"symmetry-plane": SEVERE}),
    "a half model, shaken in its plane": Case(
        CubeModes(is_half=True), {"participation": {"x": FACTORS[0, :3]}}, channels=("x",)
    ),
    "a force": Case(options={"forces": TIP}, channels=("x", "y", "z", "tip")),
    "a force on a support": Case(options={"forces": {"tip": {"node": 1, "direction": "x"}}}, refusal="is fixed"),
    "a force named like an axis": Case(options={"forces": {"z": TIP["tip"]}}, refusal="'z' is base motion"),
    "a force named like the user's factors": Case(
        options={"forces": TIP, "participation": {"tip": [1, 2, 3]}}, refusal="names both a force and"
    ),
}


def expected_response(case, units):
    """The response that the case stands for, built from its arrays."""
    one_g, time_unit, stress_unit = UNITS[units]
    modes = case.modes
    kept = list(case.kept)
    factors = dict(zip("xyz", modes.factors[:, kept], strict=True)) | case.options.get("participation", {})
    modal_force = {name: -one_g * np.array(values) for name, values in factors.items()}
    modal_force["tip"] = -modes.shapes[kept, 6, 1]
    return ff.ModalResponse(
        modes.frequency[kept] / time_unit,
        modes.at_places(1)[kept],
        [modal_force[name] / time_unit**2 for name in case.channels],
        damping=0.02,
        stress_unit=stress_unit,
        unit_load={name: "1 N" if name == "tip" else "1 g" for name in case.channels},
        channels=case.channels,
    )


def damage(model, channel):
    """The damage at every point under a flat PSD on one channel."""
    psd = ff.PSD([0.01, 2000], [0.1, 0.1], "N^2/Hz" if channel == "tip" else "g^2/Hz")
    return ff.analyze(model, ff.Event({channel: psd}, 3600), basquin()).damage


@pytest.mark.parametrize("solver", WRITERS)
@pytest.mark.parametrize("name", CASES)
def test_every_solver_gives_the_same(tmp_path, name, solver):
    case = replace(CASES[name], **CASES[name].exceptions.get(solver, {}))
    path = WRITERS[solver](tmp_path, case.modes)
    options = {"units": "mm-t-s", "damping": 0.02} | case.options
    if case.refusal:
        with pytest.raises(ff.InputError, match=case.refusal):
            ff.read(path, **options)
        return

    model = ff.read(path, **options)
    response = model.response
    expected = expected_response(case, options["units"])
    assert response.channels == case.channels
    np.testing.assert_allclose(response.frequency, expected.frequency, rtol=1e-6)
    np.testing.assert_allclose(response.modal_force, expected.modal_force, rtol=1e-6)
    # Sorting puts the severe finding of a code last, so that it is the one that counts.
    assert dict(sorted((finding.code, finding.severe) for finding in model.warnings)) == case.findings
    if "participation" not in case.options:
        effective_mass = dict(zip("xyz", (case.modes.factors[:, case.kept] ** 2).sum(axis=1), strict=True))
        fractions = [effective_mass.get(channel, np.nan) / TOTAL_MASS for channel in case.channels]
        np.testing.assert_allclose(response.mass_fraction, fractions, rtol=1e-6)
    channel = case.channels[-1]
    (expected_damage,) = damage(expected, channel)
    assert expected_damage > 0
    np.testing.assert_allclose(damage(model, channel), expected_damage, rtol=1e-4)


@pytest.mark.parametrize("solver", WRITERS)
def test_a_half_model_is_severe_only_if_a_load_may_cross_its_plane(tmp_path, solver):
    model = ff.read(WRITERS[solver](tmp_path, CubeModes(is_half=True)), units="mm-t-s", damping=0.02)
    (across,) = (axis for axis in "xyz" if f"across {axis}" in model.warnings[0])
    in_plane = [axis for axis in "xyz" if axis != across]
    psd = ff.PSD([20, 2000], [0.1, 0.1], "g^2/Hz")

    def severities(model, axes):
        result = ff.analyze(model, [ff.Event({axis: psd}, 60) for axis in axes], basquin())
        return [finding.severe for finding in result.warnings if finding.code == "symmetry-plane"]

    for source in (model, ff.read(save_model(model, tmp_path / "stored.h5"))):
        assert severities(source, in_plane) == [NOTE]
        assert severities(source, [across]) == severities(source, "xyz") == [SEVERE]
