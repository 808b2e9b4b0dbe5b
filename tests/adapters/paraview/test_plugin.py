"""The ParaView plugin, loaded into a real ParaView, on a job that works and on two that fail."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.pictures import DEMO, need_program

import fe_fatigue as ff
from fe_fatigue.adapters.paraview import plugin_source

pytestmark = pytest.mark.render

STEPS = """
import json, os, sys
from paraview import servermanager, simple

def show(reader):
    reader.UpdatePipeline()
    field = servermanager.Fetch(reader).GetPointData().GetArray("damage")
    fields.append(field and [field.GetValue(i) for i in range(field.GetNumberOfValues())])

fields = []
simple.LoadPlugin("plugin.xml")
os.environ.update(PYTHONHOME="/paraview/only", PYTHONPATH=os.path.abspath("paraview-packages"))
reader = simple.OpenDataFile(sys.argv[1])
reader.Method, reader.LeveldB = "krenk", -3
show(reader)
reader.Method, reader.LeveldB = "as in the job", 500
show(reader)
os.environ["FE_FATIGUE_PROGRAM"] = "/no/such/fe-fatigue"
reader.LeveldB = 0
show(reader)
with open("fields.json", "w") as file:
    json.dump(fields, file)
"""


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """The folder, the damage after each step, and ParaView's messages."""
    pvpython = need_program("pvpython")
    folder = tmp_path_factory.mktemp("paraview")
    shutil.copy(DEMO / "bracket.h5", folder)
    shutil.copy(DEMO / "job.toml", folder / "the part's job.toml")
    (folder / "paraview-packages").mkdir()
    (folder / "paraview-packages" / "numpy.py").write_text("raise SystemExit('leaked')")
    (folder / "plugin.xml").write_text(plugin_source([sys.executable, "-m", "fe_fatigue"]))
    (folder / "steps.py").write_text(STEPS)
    # Debian's ParaView takes its Python from the first one on the PATH.
    environment = os.environ | {"PATH": os.path.dirname(pvpython) + os.pathsep + os.defpath}
    command = [pvpython, "steps.py", "the part's job.toml"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return folder, json.loads((folder / "fields.json").read_text()), done.stderr


def test_the_field_is_that_of_run_with_the_panels_settings(outcome):
    folder, fields, _ = outcome
    assert not (folder / "damage.vtu").exists()
    job = (DEMO / "job.toml").read_text().partition("[output]")[0].replace('"dirlik"', '"krenk"')
    (folder / "same.toml").write_text(job.replace("[[event]]", "[[event]]\nlevel_db = -3"))
    np.testing.assert_allclose(fields[0], ff.run(folder / "same.toml").mesh_fields()[0]["damage"], rtol=1e-9)


def test_warnings_and_failures_show_our_message_and_no_stale_field(outcome):
    _, fields, messages = outcome
    assert "fe-fatigue: krenk: it counts local ranges" in messages
    assert "500 is beyond any test" in messages
    assert "Cannot start /no/such/fe-fatigue" in messages
    assert fields[1:] == [None, None]
