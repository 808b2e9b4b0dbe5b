"""The two rainflow rules, which pair peaks and valleys into cycles on a stack.

A cycle's tips are its two turning points. On a repeating block (a history that follows itself without end), both rules
find the same cycles. The three-point rule is that of ASTM E1049, with its half cycles, and tells where each cycle lies
in the history. The four-point rule is quicker, and can stop and resume anywhere in a history.
"""

import numpy as np

from ...arrays import Array, Floats, Ints
from ...compiled import kernel


@kernel
def three_point(
    points: Floats, half_cycles_at_start: bool, stack: Ints, tips: Ints, counts: Floats, origin: Ints
) -> tuple[int, int]:
    r"""Close the cycles among the turning ``points`` by the three-point rule of ASTM E1049.

    The stack holds the points that are not yet in a cycle. Its top two span the range Y, and the next point ends the
    range X::

        start     point
            \     /
           Y \   / X
              \ /
              end

    If X is at least as large as Y, then Y is a cycle. Its two points leave the stack, and the test is repeated.

    With ``half_cycles_at_start``, a Y that begins at the bottom of the stack is only half a cycle, and only its start
    leaves. That is what tells rainflow from range-pair counting.

    Returns the number of cycles, and the depth of the stack at the end. It also fills these arrays, in which a point is
    given by its index in ``points``:

    - ``tips[start or end, cycle]`` are each cycle's two points. ``counts[cycle]`` is 1, or 0.5 for a half cycle.
    - ``stack`` is left with the residue: the points that no cycle has used up.
    - ``origin[point]`` is the point that lay beneath it when it was pushed onto the stack, or -1 if the stack was
      empty. Give an empty array if that is not needed.
    """
    # With unsigned indices, the compiled code needs no test for negative ones.
    one, two = np.uint64(1), np.uint64(2)
    cycle_count = np.uint64(0)
    depth = np.uint64(0)
    for i in range(len(points)):
        while depth >= two:
            start, end = np.uint64(stack[depth - two]), np.uint64(stack[depth - one])
            if abs(points[i] - points[end]) < abs(points[end] - points[start]):
                break
            tips[0, cycle_count], tips[1, cycle_count] = start, end
            if half_cycles_at_start and depth == two:
                counts[cycle_count] = 0.5
                stack[0] = end
                depth = one
            else:
                counts[cycle_count] = 1.0
                depth = depth - two
            cycle_count = cycle_count + one
        if len(origin):
            origin[i] = stack[depth - one] if depth else -1
        stack[depth] = i
        depth = depth + one
    return np.int64(cycle_count), np.int64(depth)  # type: ignore[return-value]


@kernel
def four_point(extremes: Array, stack: Array, depth: int, tips: Array) -> tuple[int, int]:
    r"""Push ``extremes`` onto a ``stack`` of this ``depth``, and close cycles by the four-point rainflow rule.

    The rule looks at the top three points of the stack and at the next extreme::

                      extreme
                      /
             start   /
              / \   /
             /   \ /
            /    end
        previous

    The inner range, from start to end, is a cycle if neither range beside it is smaller. Its two points then leave the
    stack, and the test is repeated. Unlike the three-point rule, this one needs no special case for the start of the
    history, and it never counts half cycles.

    The stack and ``tips[start or end, cycle]`` hold the values of extremes, not their indices. Each cycle is written
    into ``tips``. Returns the number of cycles, and the new depth.
    """
    # With unsigned indices, the compiled code needs no test for negative ones.
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    cycle_count = np.uint64(0)
    height = np.uint64(depth)
    for extreme in extremes:
        while height >= three:
            start, end = stack[height - two], stack[height - one]
            if abs(end - start) > min(abs(extreme - end), abs(start - stack[height - three])):
                break
            tips[0, cycle_count], tips[1, cycle_count] = start, end
            cycle_count = cycle_count + one
            height = height - two
        stack[height] = extreme
        height += one
    return np.int64(cycle_count), np.int64(height)  # type: ignore[return-value]
