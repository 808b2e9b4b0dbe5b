// Arithmetic on numbers, and on vectors, which are plain arrays [x, y, z]. No function here changes its arguments.
"use strict";

function clamp(value, lowest, highest) {
  return Math.min(Math.max(value, lowest), highest);
}

// The number that lies this fraction of the way from start to end.
function between(start, end, fraction) {
  return start + fraction * (end - start);
}

function dot(a, b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

function cross(a, b) {
  return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
}

// The place that lies this many times a direction from a start.
function moved(start, direction, times) {
  return start.map((coordinate, axis) => coordinate + times * direction[axis]);
}

function difference(a, b) {
  return moved(a, b, -1);
}

function distance(a, b) {
  return Math.hypot(...difference(a, b));
}

// How far each vertex of the flat array xyz lies from an origin, along a unit vector.
function offsetsAlong(xyz, origin, [x, y, z]) {
  const offsets = new Float64Array(xyz.length / 3);
  const originOffset = dot(origin, [x, y, z]);
  for (let vertex = 0; vertex < offsets.length; vertex++) {
    offsets[vertex] = xyz[3 * vertex] * x + xyz[3 * vertex + 1] * y + xyz[3 * vertex + 2] * z - originOffset;
  }
  return offsets;
}
