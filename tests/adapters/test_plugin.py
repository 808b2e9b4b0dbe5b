"""The example in docs/how-to/adding-a-format.md, installed through its entry point."""

import json
import math
import re

import pytest
from support.paths import ROOT

import fe_fatigue as ff
from fe_fatigue import formats

PAGE = ROOT / "docs/how-to/adding-a-format.md"


def test_the_documented_plugin_reads_and_writes(tmp_path, monkeypatch):
    (tmp_path / "psd_json.py").write_text(re.search(r"(?s)```python\n(.*?)```", PAGE.read_text("utf-8"))[1])
    (package := tmp_path / "psd_json-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: psd-json\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[fe_fatigue.formats]\npsd-json = psd_json\n")
    monkeypatch.syspath_prepend(tmp_path)
    path = tmp_path / "part.json"
    path.write_text(json.dumps({"stress_psd": {"hz": [99, 101], "psd": [[50], [50]], "unit": "MPa", "nodes": [7]}}))

    assert formats.describe(path).format == "PSD JSON"
    material = ff.Material(ff.Basquin(4, 1e12, unit="MPa", measure="amplitude"))
    ff.analyze(ff.read(path), [ff.Event(duration=10)], material, method="narrowband").write(tmp_path / "part.damage")
    by_miles = 1000 * (math.sqrt(2) * 10) ** 4 * math.gamma(3) / 1e12
    written = json.loads((tmp_path / "part.damage").read_text())
    assert written == {"nodes": [7], "damage": [pytest.approx(by_miles, rel=1e-4)]}
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(ff.InputError, match=r"part\.json: This is not a whole"):
        ff.read(path)
