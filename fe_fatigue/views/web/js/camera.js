// Where the part is seen from. The projection is parallel and z is up, as in the still picture.
//
// A "view" is { centre, azimuth, elevation, reach }: the place in the middle of the canvas, the direction of the eye in
// radians, and half of the height that is taken in. A "canvas position" is { x, y }, from -1 to 1 rightward and upward.
"use strict";

// A view whose z component is above this looks along the z axis, and has y upward, as in camera.py.
const ALONG_Z = 0.999;
// The rest are judgements of what feels right.
const FLIGHT_MILLISECONDS = 700;
const MIN_REACH = 2e-5;
const MAX_REACH = 5;
// The view of the whole part is this many times as large as the part.
const HOME_MARGIN = 1.12;

// The angles of a view, given the unit vector from the part towards the eye.
function anglesOf([x, y, z]) {
  return { azimuth: Math.abs(z) > ALONG_Z ? -Math.PI / 2 : Math.atan2(y, x), elevation: Math.asin(z) };
}

// The unit vectors to the right, upward and towards the eye.
function screenAxes({ azimuth, elevation }) {
  const horizontal = Math.cos(elevation);
  const eye = [horizontal * Math.cos(azimuth), horizontal * Math.sin(azimuth), Math.sin(elevation)];
  const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
  return [right, cross(eye, right), eye];
}

// The view from a direction that holds all vertices of the flat array xyz. The aspect is width over height.
function viewAround(xyz, direction, aspect) {
  const angles = anglesOf(direction);
  let centre = [0, 0, 0];
  const halfSizes = [];
  for (const axis of screenAxes(angles)) {
    const offsets = offsetsAlong(xyz, [0, 0, 0], axis);
    const lowest = offsets.reduce((a, b) => Math.min(a, b), Infinity);
    const highest = offsets.reduce((a, b) => Math.max(a, b), -Infinity);
    centre = moved(centre, axis, (lowest + highest) / 2);
    halfSizes.push((highest - lowest) / 2);
  }
  const [halfWidth, halfHeight] = halfSizes;
  return { ...angles, centre, reach: HOME_MARGIN * Math.max(halfHeight, halfWidth / aspect) || 1 };
}

class Camera {
  view = { centre: [0, 0, 0], azimuth: 0, elevation: 0, reach: 1 };
  // The canvas's width over its height.
  aspect = 1;
  // The movement from one view to another that is under way, or null.
  flight = null;

  get axes() {
    return screenAxes(this.view);
  }

  // The canvas position at which a place appears.
  positionOf(place) {
    const { centre, reach } = this.view;
    const [right, up] = this.axes;
    const offset = difference(place, centre);
    return { x: dot(offset, right) / (reach * this.aspect), y: dot(offset, up) / reach };
  }

  // The place that appears at a canvas position, and is as far from the eye as the view's centre.
  placeAt({ x, y }) {
    const { centre, reach } = this.view;
    const [right, up] = this.axes;
    return moved(moved(centre, right, x * reach * this.aspect), up, y * reach);
  }

  // Move the part across the canvas, by a difference of canvas positions.
  pan({ x, y }) {
    this.view.centre = this.placeAt({ x: -x, y: -y });
    this.flight = null;
  }

  // Turn the part by two angles, as a drag in these directions does.
  turn(rightward, downward) {
    this.view.azimuth -= rightward;
    this.view.elevation = clamp(this.view.elevation + downward, -Math.PI / 2, Math.PI / 2);
    this.flight = null;
  }

  // Multiply the view's reach by a factor, keeping what is at a canvas position in its place.
  zoom(factor, { x, y } = { x: 0, y: 0 }) {
    const reach = clamp(this.view.reach * factor, MIN_REACH, MAX_REACH);
    const shrinkage = 1 - reach / this.view.reach;
    this.view.centre = this.placeAt({ x: x * shrinkage, y: y * shrinkage });
    this.view.reach = reach;
    this.flight = null;
  }

  // Start moving smoothly to another view, the shorter way round.
  flyTo(target) {
    const change = target.azimuth - this.view.azimuth;
    const azimuth = this.view.azimuth + Math.atan2(Math.sin(change), Math.cos(change));
    const milliseconds = matchMedia("(prefers-reduced-motion)").matches ? 1 : FLIGHT_MILLISECONDS;
    this.flight = { from: { ...this.view }, to: { ...target, azimuth }, start: performance.now(), milliseconds };
  }

  // Take the view that the flight has reached by now.
  advanceFlight() {
    const { from, to, start, milliseconds } = this.flight;
    const elapsed = Math.min((performance.now() - start) / milliseconds, 1);
    const progress = elapsed ** 2 * (3 - 2 * elapsed); // This starts and ends at rest.
    for (const name of ["azimuth", "elevation", "reach"]) this.view[name] = between(from[name], to[name], progress);
    this.view.centre = moved(from.centre, difference(to.centre, from.centre), progress);
    if (elapsed === 1) this.flight = null;
  }
}
