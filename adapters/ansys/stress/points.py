"""Finding the stress points of an Ansys run: which elements have usable stress, and where its values are stored.

A stress point is a corner of a solid, or a corner of a shell on its bottom or top face. A part is one .rst file of the
run, and a set is one solution in it, such as a mode. In a set, each element has a result table, which points to the
element's records (lists of numbers) of stress, energy and so on.

An element's record of stress is ``[face, corner, value]``. A solid has one face. A shell has its bottom and top faces,
and perhaps then its middle, which is not used. Midside nodes have no stress. The record does not state the sizes of
these three axes (its shape), so they are worked out from its length.

The stress is in the element's frame, which a second record gives as Euler angles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import join_names
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.points import StressPoints

from ..geometry import library
from ..geometry.frames import EulerFrames
from ..geometry.mesh import RstElements
from ..results.kernels import STRESS_ENTRY
from ..results.part import RunPart
from ..results.records import open_records
from .table import StressAddresses

_BRICK_CORNERS = 8
#: The corners of a shell, and also of a tetrahedron.
_SHELL_CORNERS = 4
_MAX_SHELL_FACES = 3
#: A corner has the six components of stress. Some files add the principal and equivalent stresses, which makes 11.
_COMPONENTS, _WITH_PRINCIPALS = 6, 11

#: The position of the Euler angles in an element's result table, counted from 0.
_EULER_ENTRY = 9
#: The most angles that are read: three at each of eight corners, and those of a layer's two faces.
_MAX_ANGLES = 26
#: A shell that is defined by real constants has three angles per corner. A section adds at least one, for its layer.
_ANGLES_WITHOUT_SECTION = 12
#: An angle at or above this, in degrees, is taken as unknown. A judgement: only a damaged record has one so large.
_ANGLE_LIMIT = 1e6
#: A warning names up to this many element types.
_MAX_TYPES_LISTED = 20


@dataclass(frozen=True, eq=False)
class StressLayout:
    """The stress points of a run, where their stress is stored, and warnings about elements that are left out."""

    points: StressPoints
    addresses: StressAddresses
    #: None if all stress is in the global frame.
    frames: EulerFrames | None
    warnings: list[Finding]


class _RecordShapes(NamedTuple):
    """The shape of each element's record of stress, and whether that stress can be used."""

    #: The number of values in the record, or 0 if the element has none.
    length: Ints
    face_count: Ints
    corner_count: Ints
    values_per_corner: Ints
    is_shell: Array
    #: True for a laminate, which has more than one layer.
    is_layered: Array
    #: True if the element is of an analysed type, is no laminate, and has a record whose length fits a shape.
    is_usable: Array


class _PointIndices(NamedTuple):
    """Where each stress point lies in its element."""

    #: The index of its element in ``RstElements``.
    element: Ints
    #: The slot of its node in the element's node list.
    corner: Ints
    #: Its position among the element's corners when repeated nodes are not counted.
    distinct_corner: Ints
    #: 0 in a solid and on the bottom face of a shell, and 1 on the top face. It is not a layer of a laminate.
    layer: Ints


def read_element_results(parts: Sequence[RunPart], set_index: int, entry: int, width: int) -> tuple[Floats, Ints]:
    """Read one kind of record for every element in a set: the one at ``entry`` in the result tables.

    Returns the first ``width`` values of each record as ``values[element, value]``, and each record's length, which
    is 0 where the record is absent. A ``width`` of 0 gives only the lengths.
    """
    element_count = sum(part.element_count for part in parts)
    values = np.zeros((element_count, width))
    lengths = np.zeros(element_count, np.int64)
    first_element = 0
    for part in parts:
        with open_records(part.source) as records:
            table_pointers = part.result_table_pointers(records, set_index, np.arange(part.element_count))
            with_results = first_element + np.flatnonzero(table_pointers)
            present_tables = table_pointers[table_pointers != 0]
            values[with_results], lengths[with_results] = records.rows_at(present_tables, width, entry)
        first_element += part.element_count
    return values, lengths


def find_stress_points(parts: Sequence[RunPart], elements: RstElements, set_index: int) -> StressLayout:
    """The points of one set: each corner of a solid, and each corner of a shell on its bottom and its top face."""
    _, stress_length = read_element_results(parts, set_index, STRESS_ENTRY, width=0)
    angles, angle_count = read_element_results(parts, set_index, _EULER_ENTRY, _MAX_ANGLES)
    shapes = _record_shapes(elements, stress_length, angle_count)
    indices = _point_indices(elements, shapes)
    check_count(len(indices.element), "stress points", parts[0].source.path)
    addresses = _addresses(elements, shapes, indices, angle_count)
    frames = _frames(elements, shapes, indices, angles, angle_count)
    points = StressPoints(elements.id[indices.element], elements.nodes[indices.element, indices.corner], indices.layer)
    return StressLayout(points, addresses, frames, _unused_element_warnings(elements.type_number, shapes))


def _record_shapes(elements: RstElements, length: Ints, angle_count: Ints) -> _RecordShapes:
    """Work out the shape of each element's record of stress from its ``length``."""
    is_shell = np.isin(elements.type_number, library.SHELLS)
    corner_count = np.where(np.isin(elements.type_number, library.BRICKS), _BRICK_CORNERS, _SHELL_CORNERS)
    # A length that is a multiple of six is taken to mean six values at each corner, and any other to mean 11.
    values_per_corner = np.where(length % _COMPONENTS == 0, _COMPONENTS, _WITH_PRINCIPALS)
    # Three faces with 11 values at each corner also happen to make a multiple of six.
    values_per_corner[length == _MAX_SHELL_FACES * _SHELL_CORNERS * _WITH_PRINCIPALS] = _WITH_PRINCIPALS
    face_count, leftover = np.divmod(length, corner_count * values_per_corner)

    # A laminate may store only its outer faces, and then has the length of a single layer. It is recognised by its
    # section or, without one, by having more than one layer angle after the three Euler angles of each corner.
    has_many_layer_angles = angle_count > 3 * corner_count + 1
    is_layered = (elements.layer_count > 1) | ((elements.layer_count == 0) & has_many_layer_angles)
    is_layered |= face_count > np.where(is_shell, _MAX_SHELL_FACES, 1)
    is_usable = np.isin(elements.type_number, library.ANALYSED) & (length > 0) & (leftover == 0) & ~is_layered
    return _RecordShapes(length, face_count, corner_count, values_per_corner, is_shell, is_layered, is_usable)


def _point_indices(elements: RstElements, shapes: _RecordShapes) -> _PointIndices:
    """List the points by element, then by face, then by corner. A node that an element repeats gives one point."""
    nodes = elements.nodes[:, :_BRICK_CORNERS]
    used_corners = np.where(shapes.is_usable, shapes.corner_count, 0)
    is_point = np.arange(_BRICK_CORNERS) < used_corners[:, None]
    for slot in range(1, _BRICK_CORNERS):
        is_new_node = (nodes[:, :slot] != nodes[:, slot, None]).all(axis=1)
        is_point[:, slot] &= is_new_node
    is_top_point = is_point & shapes.is_shell[:, None]
    # The stacked mask has the axes [element, layer, corner].
    element, layer, corner = np.nonzero(np.stack([is_point, is_top_point], axis=1))
    distinct_corner = np.cumsum(is_point, axis=1)[element, corner] - 1
    return _PointIndices(element, corner, distinct_corner, layer)


def _addresses(
    elements: RstElements, shapes: _RecordShapes, indices: _PointIndices, angle_count: Ints
) -> StressAddresses:
    """Find where each point's six components start in its element's record."""
    # In real files, a shell with a section stores its bottom face first, and one with real constants its top face.
    # The number of Euler angles tells the two apart, unless the file has too few of them.
    has_all_angles = angle_count >= _ANGLES_WITHOUT_SECTION
    is_sectionless = np.where(has_all_angles, angle_count == _ANGLES_WITHOUT_SECTION, elements.layer_count == 0)
    stores_top_first = shapes.is_shell & is_sectionless

    element = indices.element
    # The exclusive or swaps bottom and top. A membrane stores one face, which serves as both.
    stored_face = np.where(shapes.face_count[element] == 1, 0, indices.layer ^ stores_top_first[element])
    offset = (stored_face * shapes.corner_count[element] + indices.corner) * shapes.values_per_corner[element]
    return StressAddresses(element.astype(np.int32), offset.astype(np.uint8), shapes.length[element].astype(np.uint8))


def _frames(
    elements: RstElements, shapes: _RecordShapes, indices: _PointIndices, angles: Floats, angle_count: Ints
) -> EulerFrames | None:
    """The frame of each point's stress, or None if all of it is in the global frame."""
    # An element with a coordinate system (ESYS) or a section may be rotated, so without angles its frame is unknown.
    has_unknown_frame = (elements.has_esys | (elements.layer_count > 0)) & (angle_count == 0)
    has_local_frame = shapes.is_usable & (shapes.is_shell | angles.any(axis=1) | has_unknown_frame)
    if not has_local_frame.any():
        return None
    local_points = np.flatnonzero(has_local_frame[indices.element])
    element = indices.element[local_points]
    distinct_corner_count = np.bincount(indices.element[indices.layer == 0], minlength=len(elements.id))

    # A record has a triple of angles for each corner, for each distinct corner, or for the whole element. The angles
    # of its layers follow. A record that fits none of these leaves the frame unknown, which is marked by -1.
    triple_count, layer_angle_count = np.divmod(angle_count[element], 3)
    triple = np.select(
        [
            triple_count == shapes.corner_count[element],
            triple_count == distinct_corner_count[element],
            triple_count == 1,
        ],
        [indices.corner[local_points], indices.distinct_corner[local_points], 0],
        default=-1,
    )
    element_angles = angles[element[:, None], 3 * triple[:, None] + np.arange(3)]
    # The first layer's angle follows the triples. The minimum keeps the index within the angles that were read.
    layer_position = np.minimum(3 * triple_count, _MAX_ANGLES - 1)
    layer_angle = np.where(layer_angle_count > 0, angles[element, layer_position], 0)
    rotations = np.column_stack([element_angles, layer_angle])
    is_known = (triple >= 0)[:, None] & (np.abs(rotations) < _ANGLE_LIMIT)

    point_angles = np.zeros((len(indices.element), 4), np.float32)
    point_angles[local_points] = np.where(is_known, rotations, np.nan)
    return EulerFrames(point_angles)


def _unused_element_warnings(type_number: Ints, shapes: _RecordShapes) -> list[Finding]:
    """Warnings that name the elements which bear load but are not analysed."""
    is_analysed_type = np.isin(type_number, library.ANALYSED)
    lacks_stress = is_analysed_type & (shapes.length == 0)
    # An element of a type that we do not know counts as bearing load if it has stress.
    bears_load = ~np.isin(type_number, library.STRESSLESS) & (
        (shapes.length > 0) | np.isin(type_number, library.NOT_ANALYSED)
    )
    is_unsupported = bears_load & ~shapes.is_usable & ~lacks_stress
    warnings = []
    if is_unsupported.any():
        is_laminate = is_analysed_type & shapes.is_layered
        names = [
            *_counts_by_type(type_number[is_unsupported & is_laminate], "layered "),
            *_counts_by_type(type_number[is_unsupported & ~is_laminate]),
        ]
        text = (
            f"The stress of {join_names(names, _MAX_TYPES_LISTED)} elements is not analysed: only that of solids and "
            "shells of one layer is. Assess those elements another way."
        )
        warnings.append(Finding(text, "elements-not-analysed", severe=True))
    if lacks_stress.any():
        names = _counts_by_type(type_number[lacks_stress])
        text = (
            f"{join_names(names, _MAX_TYPES_LISTED)} elements have no stress in the file, and are not analysed. "
            "Write stress for all elements: OUTRES,STRS,ALL without a component, or in Mechanical's Output "
            "Controls, without a named selection."
        )
        warnings.append(Finding(text, "elements-without-stress", severe=True))
    return warnings


def _counts_by_type(type_number: Ints, prefix: str = "") -> list[str]:
    """Texts such as "40 BEAM188", one for each type."""
    numbers, counts = np.unique(type_number, return_counts=True)
    return [f"{count:,} {prefix}{library.type_name(number)}" for number, count in zip(numbers, counts, strict=True)]
