"""Selection, averaging, frames, materials and static cases, combined at random and compared with single points."""

from collections import defaultdict

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.builders import grid_mesh, modal, rotated, shake

import fe_fatigue as ff

ALUMINIUM = ff.Material.library("6061-T6")
MATERIALS = {1: ALUMINIUM.replace(kt=1.6), 2: ALUMINIUM}
NATURAL = [100.0, 420.0, 9000.0]


class Part:
    """``rows`` are (element, node, face), with global ``stress[two modes and the static case, row, 6]``."""

    def __init__(self, rng, is_solid):
        self.rng, self.is_solid = rng, is_solid
        self.ids = {name: rng.integers(1, 3, 6) for name in ("property_id", "material_id")}
        self.mesh = grid_mesh(3, 2, int(is_solid), **self.ids)
        nodes = self.mesh.node_id[self.mesh.cells[0].nodes]
        self.rows = [(e, node, face) for e in range(6) for node in nodes[e] for face in range(1 if is_solid else 2)]
        self.stress = rng.normal(size=(3, len(self.rows), 6)) * np.array([0.6, 0.2, 40])[:, None, None]
        self.stress[..., [2, 4, 5]] *= is_solid
        self.is_flipped = (rng.random(6) < 0.4) & (not is_solid)

    def stored(self, is_static):
        """As a solver writes it: in a frame of each element's own, and the static case in another order."""
        if self.is_solid:
            axes = Rotation.random(6, random_state=self.rng.integers(1000)).as_matrix()
        else:
            axes = Rotation.from_euler("z", self.rng.uniform(0, 6, (6, 1))).as_matrix()
            axes[self.is_flipped, 1:] *= -1
        order = self.rng.permutation(len(self.rows)) if is_static else np.arange(len(self.rows))
        element, node, face = np.array(self.rows)[order].T
        local = np.stack([rotated(self.stress[:, row], axes[e]) for row, e in zip(order, element, strict=True)], 1)
        local = local if self.is_solid else local[..., [0, 1, 3]]
        points = ff.StressPoints(101 + element, node, face ^ self.is_flipped[element])
        response = static(local[2]) if is_static else modes(local)
        return ff.Model(response, self.mesh, points, frames=axes[element].__getitem__)

    def groups(self, elements, is_averaged):
        """The rows that make each point."""
        found = defaultdict(list)
        for row, (e, node, face) in enumerate(self.rows):
            kind = self.ids["material_id"][e], 0 if self.is_solid else self.ids["property_id"][e]
            if e in elements:
                found[node, face, kind if is_averaged else e].append(row)
        return list(found.values())


def modes(stress):
    return modal(np.stack([stress[0], stress[1], 0 * stress[0]]), NATURAL)


def static(stress):
    return ff.StaticResponse(stress[None], stress_unit="MPa", channels=["1"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_features_together_give_what_each_point_gives_alone(seed, tmp_path):
    rng = np.random.default_rng(seed)
    part = Part(rng, is_solid=seed % 2 == 0)
    steps = ["", "s", "a", "sa", "as", "sas"][seed // 2 % 6]
    model, case = part.stored(False), part.stored(True)
    by = str(rng.choice(["property_id", "material_id"]))
    elements = set(range(6))
    groups = part.groups(range(6), False)
    for step in steps:
        if step == "a":
            model = model.averaged()
            groups = part.groups(elements, True)
            continue
        chosen = set(rng.choice(sorted(elements), len(elements) - 2, replace=False).tolist())
        model = model.select(element_id=[101 + e for e in chosen])
        elements = chosen
        groups = [rows for rows in groups if any(part.rows[row][0] in chosen for row in rows)]
    if seed >= 12 and steps != "sas":
        model = ff.read(model.save(tmp_path / "part.h5"))

    def damage(model, case, material):
        return ff.analyze(model, shake(mean_stress=case), material)

    expected = []
    for rows in groups:
        stress = part.stress[:, rows].mean(axis=1, keepdims=True)
        alone = ff.Model(modes(stress)), ff.Model(static(stress[2]))
        material_ids = {part.ids[by][part.rows[row][0]] for row in rows}
        expected.append((part.rows[rows[0]][1], max(damage(*alone, MATERIALS[id]).damage[0] for id in material_ids)))
    present = {part.ids[by][part.rows[row][0]] for rows in groups for row in rows}
    result = damage(model, case, {ff.Region(**{by: int(id)}): MATERIALS[id] for id in present})
    found = sorted(zip(result.points.node_id, result.damage, strict=True))
    assert np.array(found) == pytest.approx(np.array(sorted(expected)), rel=1e-4, abs=0)
