// The HTML that lies on top of the canvas: the colour bar, the triad of axes, and a pin with each hot spot's number.
// Names that the user chose are only ever set as text, never as HTML.
"use strict";

// The length in pixels of an axis of the triad that lies in the plane of the screen. A judgement.
const TRIAD_PIXELS = 30;
// Hot spots often lie close together, so each pin points a different way, in steps of the golden angle in radians.
// The first points up and to the right.
const GOLDEN_ANGLE = 2.4;
const FIRST_PIN_ANGLE = -0.7;

function addElement(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// Show a field's scale: in bands for codes, and otherwise smooth.
function fillColourBar(bar, { colours, ticks, classes }) {
  const stops = classes ? colours.map((colour, i) => `${colour} 0 ${(100 * (i + 1)) / colours.length}%`) : colours;
  bar.style.background = `linear-gradient(to top, ${stops})`;
  bar.replaceChildren();
  for (const [heat, text] of ticks) addElement(bar, "span", text).style.bottom = `${100 * heat}%`;
}

function placeTriad(triad, camera) {
  const [right, up] = camera.axes;
  triad.querySelectorAll("span").forEach((label, axis) => {
    const angle = Math.atan2(-up[axis], right[axis]); // Angles in CSS run clockwise.
    const pixels = TRIAD_PIXELS * Math.hypot(right[axis], up[axis]);
    label.style.cssText = `--angle: ${angle}rad; --length: ${pixels}px`;
  });
}

function addPin(stage, rank, onClick) {
  const pin = addElement(stage, "div", "", "pin");
  pin.style.setProperty("--angle", `${FIRST_PIN_ANGLE + GOLDEN_ANGLE * (rank - 1)}rad`);
  addElement(pin, "button", rank).onclick = onClick;
  return pin;
}

// Put a pin at a canvas position, or hide it if that is off the canvas.
function placePin(pin, { x, y }) {
  pin.style.left = `${50 + 50 * x}%`;
  pin.style.top = `${50 - 50 * y}%`;
  pin.hidden = Math.abs(x) > 1 || Math.abs(y) > 1;
}
