"""Which material, and which mean stress, each point has."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, PerPoint
from ..criteria.base import Criterion, signed_von_mises
from ..errors import InputError
from ..loading.event import Event
from ..model.model import Model
from ..model.regions import Region, partition
from ..model.static.mean import mean_on
from .damage_model import DamageModel
from .material import Material

Materials = Material | Mapping[Region, Material]


class Zone(NamedTuple):
    """A material in its ``region``, the ``mask`` of its points (None for all), and each event's mean stress.

    ``sizes`` are those of the means against the ultimate strength, where compression counts in full.
    """

    damage_model: DamageModel
    region: Region
    mask: Array | None
    means: tuple[PerPoint, ...]
    sizes: tuple[PerPoint, ...]

    def at(self, points: Array | slice) -> "Zone":
        """The same for some of the points."""
        means, sizes = (tuple(v[points] if isinstance(v, np.ndarray) else v for v in each) for each in self[-2:])
        return self._replace(mask=None if self.mask is None else self.mask[points], means=means, sizes=sizes)


def resolve_zones(model: Model, events: Sequence[Event], materials: Materials, criterion: Criterion) -> list[Zone]:
    """A zone for each material."""
    regions = _by_region(materials)
    of_events = [mean_on(model, event.mean_stress) for event in events]
    zones = []
    for (region, material), mask in zip(regions.items(), partition(model, list(regions)), strict=True):
        own = mean_on(model, material.mean_stress)
        means, sizes = zip(*(_total((own, mean), criterion) for mean in of_events), strict=True)
        zone = Zone(DamageModel(material, model.response.stress_unit), region, mask, means, sizes)
        if any(np.any(mean) for mean in (zone if mask is None else zone.at(mask)).means):
            zone.damage_model.check_takes_mean()
        zones.append(zone)
    return zones


def _by_region(materials: Materials) -> dict[Region, Material]:
    """One material as a mapping, or the mapping itself once it is checked."""
    if isinstance(materials, Material):
        return {Region(): materials}
    if not (
        isinstance(materials, Mapping)
        and materials
        and all(isinstance(key, Region) and isinstance(value, Material) for key, value in materials.items())
    ):
        raise InputError(
            'material is a Material, such as Material.library("6061-T6") or Material(Basquin(...)), '
            "or a mapping from Region to Material."
        )
    return dict(materials)


def _total(means: Sequence[PerPoint], criterion: Criterion) -> tuple[PerPoint, PerPoint]:
    """The sum of means, and its size. Tensors add first, and then become one stress."""
    plain = sum(mean for mean in means if np.ndim(mean) < 2)
    tensors = [np.asarray(mean) for mean in means if np.ndim(mean) == 2]
    if not tensors:
        return plain, np.abs(plain)
    tensor = np.sum(tensors, axis=0)
    mean = plain + criterion.mean(tensor)
    return mean, np.maximum(np.abs(mean), np.abs(plain + signed_von_mises(tensor)[0]))
