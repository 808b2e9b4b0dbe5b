"""Strain-life curves in a job file."""

import pytest
from support.local_strain import MAN_TEN, E

import fe_fatigue as ff
from fe_fatigue.materials.strain_life import CONSTANTS

JOB = """
[model]
file = "stress.csv"

[[event]]
duration = 60

[material]
mean_stress = "20 ksi"
mean_correction = "smith-watson-topper"
"""


def test_a_job_gives_the_curve_by_its_constants_or_by_name(tmp_path):
    (tmp_path / "stress.csv").write_text("Hz,ksi^2/Hz\n99,300\n101,300\n")
    constants = "".join(f"{name} = {value}\n" for name, value in zip(CONSTANTS, (E, *MAN_TEN), strict=True))
    material = ff.Material.library("Man-Ten", mean_stress="20 ksi", mean_correction="smith-watson-topper")
    expected = ff.analyze(ff.read(tmp_path / "stress.csv"), [ff.Event(duration=60)], material).damage
    for curve in (f'[material.strain_life]\nunit = "ksi"\n{constants}', 'name = "Man-Ten"'):
        (tmp_path / "job.toml").write_text(JOB + curve)
        assert ff.run(tmp_path / "job.toml").damage == pytest.approx(expected)
