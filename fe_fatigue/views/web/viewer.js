// The map that a reader can turn. It draws the data from viewer.py into the markup of viewer.html, with three.js.
// Names that the user chose are only ever set as text, never as HTML.
//
// Lengths are fractions of the part's size, measured from its middle. "Heat" is a value's position on the colour
// scale, from 0 (mild) to 1 (severe). The data has these keys:
//
//   arrays        Typed arrays, each as the name of its type and its bytes in base64:
//                   for each vertex: xyz, vertexNode (its node's id) and row (in the table of stress points);
//                   for each triangle: triangles (three vertices) and cell (its element's id, or 0);
//                   for each row of the table: element, node, layer and isToe. Row 0 stands for no result;
//                   for each field and row: values and heat;
//                   edges and outline: the two ends of each line.
//   fields        For each field that can be shown: title, isEvent, isTime, classes (names of codes), colours, ticks.
//   first         The index of the field to show at the start.
//   spots         For each hot spot: rank, row, at (its position), isBuried, and its close-up's direction and reach.
//                 A view's reach is half of its height.
//   direction     The home view, from the part towards the eye.
//   slack         How far from a spot its line of sight starts, to clear the surface that the spot lies on.
//   grey          The colour of places without a result, if there are any.
//   edgedBelow    Element edges are drawn only while the view's reach is below this.
//   isLarge       Whether there are too many triangles to antialias.
//   byCell        Whether each element has one colour.
//   hasSeveral, isThinned, eventsLeftOut    These only choose the notes in viewer.html.
(() => {
  "use strict";

  // Heat arrives as whole numbers, in units of one over this.
  const HEAT_STEPS = 1e4;
  // The heat of a vertex without a result. The shader paints anything below half of this in grey.
  const NO_RESULT = -1000;
  // A view whose z component is above this looks along the z axis, and has y upward, as in camera.py.
  const ALONG_Z = 0.999;
  // A life from here on is shown as unlimited. It is MAX_LIFE of result.py, less a margin for single precision.
  const UNLIMITED_LIFE = 0.999e20;
  // The rest are judgements of what feels right.
  const FLIGHT_MILLISECONDS = 700;
  const MIN_REACH = 2e-5;
  const MAX_REACH = 5;
  // A view that is closer than this turns about the surface in its middle, and not about the part's centre.
  const CLOSE_REACH = 0.2;
  // With more fields than this, the readout lists only the event that is on show.
  const MAX_READOUT_FIELDS = 9;

  const root = document.querySelector(".viewer");
  const stage = root.querySelector(".stage");
  const canvas = root.querySelector("canvas");
  const fieldMenu = root.querySelector("select");
  const readout = root.querySelector(".readout");
  const colourBar = root.querySelector(".bar");
  const data = JSON.parse(document.querySelector(".viewer-data").textContent);
  // Without a graphics card, antialiasing would make a large part slow to turn.
  const context = window.THREE && canvas.getContext("webgl2", { alpha: false, antialias: !data.isLarge });
  if (!context) return; // The still picture stays in sight.

  const arrays = {};
  for (const [name, [type, base64]] of Object.entries(data.arrays)) {
    const binary = atob(base64);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    arrays[name] = new window[type](bytes.buffer);
  }
  const rowCount = arrays.node.length;
  const vector = (xyz) => new THREE.Vector3(...xyz);
  const addElement = (parent, tag, text = "", className = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));

  // The part

  const renderer = new THREE.WebGLRenderer({ canvas, context });
  renderer.setClearColor("white");
  const scene = new THREE.Scene();
  const camera = new THREE.OrthographicCamera();
  const geometryOf = (xyz) => new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(xyz, 3));
  const heat = new THREE.BufferAttribute(new Float32Array(arrays.row.length), 1);
  // The shader interpolates heat across a triangle and only then looks up the colour, so every colour is on the scale.
  // It takes the normal from the slope of the position, so no normals need to be sent.
  const material = new THREE.ShaderMaterial({
    uniforms: {
      ramp: { value: null },
      steps: { value: 1 },
      grey: { value: vector(rgbOf(data.grey || "#000000")).divideScalar(255) },
      alpha: { value: 1 },
    },
    vertexShader: `
      attribute float heat; varying float level; varying vec3 place;
      void main() {
        level = heat; place = mat3(modelViewMatrix) * position;
        gl_Position = projectionMatrix * modelViewMatrix * vec4(position, 1.0);
      }`,
    fragmentShader: `
      uniform sampler2D ramp; uniform float steps, alpha; uniform vec3 grey; varying float level; varying vec3 place;
      void main() {
        vec3 normal = normalize(cross(normalize(dFdx(place)), normalize(dFdy(place))));
        float light = 0.64 + 0.3 * max(dot(normal, vec3(-0.35, 0.54, 0.77)), 0.0)
          + 0.12 * max(dot(normal, vec3(0.79, 0.0, 0.61)), 0.0);
        vec3 colour = texture2D(ramp, vec2((level * (steps - 1.0) + 0.5) / steps, 0.5)).rgb;
        gl_FragColor = vec4((level < -500.0 ? grey : colour) * light, alpha);
      }`,
    side: THREE.DoubleSide,
    // Push the faces back a little, so that they do not hide parts of the lines that lie on them.
    polygonOffset: true,
    polygonOffsetFactor: 1,
    polygonOffsetUnits: 1,
  });
  const part = new THREE.Mesh(geometryOf(arrays.xyz).setAttribute("heat", heat), material);
  part.geometry.setIndex(new THREE.BufferAttribute(Uint32Array.from(arrays.triangles), 1));
  const edges = linesOf(arrays.edges, 0.2);
  scene.add(part, edges, linesOf(arrays.outline, 0.9));

  function linesOf(xyz, opacity) {
    const ink = new THREE.LineBasicMaterial({ color: "#1f2430", opacity, transparent: true });
    return new THREE.LineSegments(geometryOf(xyz), ink);
  }

  // The red, green and blue of a colour such as "#1f2430", from 0 to 255.
  function rgbOf(colour) {
    return [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16));
  }

  // Colour the part and the colour bar by the field with this index.
  function showField(index) {
    const { colours, ticks, classes } = data.fields[index];
    arrays.row.forEach((row, vertex) => {
      heat.array[vertex] = row ? arrays.heat[index * rowCount + row] / HEAT_STEPS : NO_RESULT;
    });
    heat.needsUpdate = true;

    const rgba = Uint8Array.from(colours.flatMap((colour) => [...rgbOf(colour), 255]));
    const ramp = new THREE.DataTexture(rgba, colours.length, 1);
    ramp.magFilter = ramp.minFilter = classes ? THREE.NearestFilter : THREE.LinearFilter;
    ramp.needsUpdate = true;
    material.uniforms.ramp.value?.dispose();
    material.uniforms.ramp.value = ramp;
    // A smooth scale runs from the middle of its first colour to the middle of its last. For codes, a huge number of
    // steps makes it run from edge to edge, so that each colour has an equal band.
    material.uniforms.steps.value = classes ? 1e6 : colours.length;

    const stops = classes ? colours.map((colour, i) => `${colour} 0 ${(100 * (i + 1)) / colours.length}%`) : colours;
    colourBar.style.background = `linear-gradient(to top, ${stops})`;
    colourBar.replaceChildren();
    for (const [tickHeat, text] of ticks) addElement(colourBar, "span", text).style.bottom = `${100 * tickHeat}%`;
    resetReadout();
    redraw();
  }

  function setTransparent(isTransparent) {
    Object.assign(material, { transparent: isTransparent, depthWrite: !isTransparent, needsUpdate: true });
    material.uniforms.alpha.value = isTransparent ? 0.25 : 1;
  }

  // The camera. The projection is parallel and z is up, as in the still picture. Angles are in radians.

  const view = { centre: vector([0, 0, 0]), azimuth: 0, elevation: 0, reach: 1 };
  const raycaster = new THREE.Raycaster();
  let drawRequest = 0; // The id of the animation frame that has been asked for, or 0.
  let flight = null; // The movement from one view to another that is under way.
  let visibilityTimer = 0; // The id of the timer for the next test of whether a spot is hidden.
  let chosenSpot = null;

  function anglesOf([x, y, z]) {
    return { azimuth: Math.abs(z) > ALONG_Z ? -Math.PI / 2 : Math.atan2(y, x), elevation: Math.asin(z) };
  }

  // The unit vectors to the right, upward and towards the eye.
  function screenAxes({ azimuth, elevation }) {
    const horizontal = Math.cos(elevation);
    const eye = vector([horizontal * Math.cos(azimuth), horizontal * Math.sin(azimuth), Math.sin(elevation)]);
    const right = vector([-Math.sin(azimuth), Math.cos(azimuth), 0]);
    return [right, eye.clone().cross(right), eye];
  }

  // The view that holds the whole part, with a small margin.
  function homeView() {
    const angles = anglesOf(data.direction);
    const screenToPart = new THREE.Matrix4().makeBasis(...screenAxes(angles));
    const partToScreen = screenToPart.clone().transpose();
    const box = new THREE.Box3();
    const vertex = new THREE.Vector3();
    for (let i = 0; i < arrays.xyz.length; i += 3) {
      box.expandByPoint(vertex.fromArray(arrays.xyz, i).applyMatrix4(partToScreen));
    }
    const size = box.getSize(new THREE.Vector3());
    const reach = 0.56 * Math.max(size.y, (size.x * canvas.clientHeight) / canvas.clientWidth) || 1;
    return { ...angles, reach, centre: box.getCenter(new THREE.Vector3()).applyMatrix4(screenToPart) };
  }

  // Start moving smoothly to another view, the shorter way round.
  function flyTo(target) {
    const change = target.azimuth - view.azimuth;
    const azimuth = view.azimuth + Math.atan2(Math.sin(change), Math.cos(change));
    const milliseconds = matchMedia("(prefers-reduced-motion)").matches ? 1 : FLIGHT_MILLISECONDS;
    flight = { from: { ...view }, to: { ...target, azimuth }, end: performance.now() + milliseconds, milliseconds };
    redraw();
  }

  // Ask for the map to be drawn in the next frame. It counts as busy until its hidden spots have been marked.
  function redraw() {
    root.setAttribute("aria-busy", "true");
    clearTimeout(visibilityTimer);
    drawRequest ||= requestAnimationFrame(draw);
  }

  function draw() {
    drawRequest = 0;
    const width = canvas.clientWidth;
    const height = canvas.clientHeight;
    if (!width) return; // The map is hidden.
    if (!view.width) Object.assign(view, homeView()); // This is the first time.
    Object.assign(view, { width, height });
    if (flight) advanceFlight();
    aimCamera();
    const size = [width, height].map((pixels) => Math.round(pixels * Math.min(devicePixelRatio, 2)));
    if (canvas.width !== size[0] || canvas.height !== size[1]) renderer.setSize(...size, false);
    edges.visible = view.reach < data.edgedBelow;
    renderer.render(scene, camera);
    placePins();
    placeTriad();
    if (flight) redraw();
    else visibilityTimer = setTimeout(markHiddenSpots, 120, 0);
  }

  function advanceFlight() {
    const { from, to, end, milliseconds } = flight;
    const progress = THREE.MathUtils.smoothstep(performance.now(), end - milliseconds, end);
    for (const name of ["azimuth", "elevation", "reach"]) {
      view[name] = THREE.MathUtils.lerp(from[name], to[name], progress);
    }
    view.centre = from.centre.clone().lerp(to.centre, progress);
    if (progress === 1) flight = null;
  }

  function aimCamera() {
    const [right, up, eye] = screenAxes(view);
    const halfWidth = (view.reach * view.width) / view.height;
    // The part lies within 0.5 of the origin, so from this distance all of it is in front of the camera.
    const distance = 0.6 + view.centre.length();
    Object.assign(camera, { left: -halfWidth, right: halfWidth, top: view.reach, bottom: -view.reach });
    Object.assign(camera, { near: 0, far: 2 * distance });
    camera.position.copy(view.centre).addScaledVector(eye, distance);
    camera.quaternion.setFromRotationMatrix(new THREE.Matrix4().makeBasis(right, up, eye));
    camera.updateProjectionMatrix();
  }

  // A pin is the HTML element with a hot spot's number, which lies on top of the canvas.
  function placePins() {
    for (const spot of data.spots) {
      const { x, y } = vector(spot.at).project(camera);
      Object.assign(spot.pin.style, { left: `${50 + 50 * x}%`, top: `${50 - 50 * y}%` });
      spot.pin.hidden = Math.abs(x) > 1 || Math.abs(y) > 1;
    }
  }

  function placeTriad() {
    const [right, up] = screenAxes(view);
    root.querySelectorAll(".triad span").forEach((axis, i) => {
      const x = right.getComponent(i);
      const y = -up.getComponent(i);
      axis.style.cssText = `--angle: ${Math.atan2(y, x)}rad; --length: ${30 * Math.hypot(x, y)}px`;
    });
  }

  // Mark the pins that the part hides, starting at this index. Each gets a timer, so that on a large part the slow test
  // never holds up the reader's next move.
  function markHiddenSpots(index) {
    const spot = data.spots[index];
    if (!spot) {
      root.setAttribute("aria-busy", "false");
      return;
    }
    const [, , eye] = screenAxes(view);
    raycaster.set(vector(spot.at).addScaledVector(eye, data.slack), eye);
    spot.pin.classList.toggle("behind", !spot.pin.hidden && raycaster.intersectObject(part).length > 0);
    visibilityTimer = setTimeout(markHiddenSpots, 0, index + 1);
  }

  // Where a pointer event lies on the canvas, from -1 to 1 rightward and upward.
  function canvasPosition(event) {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    return new THREE.Vector2((2 * (event.clientX - left)) / width - 1, 1 - (2 * (event.clientY - top)) / height);
  }

  function pan(rightward, upward) {
    const [right, up] = screenAxes(view);
    view.centre = view.centre.clone().addScaledVector(right, rightward).addScaledVector(up, upward);
  }

  function rotate(rightward, downward) {
    view.azimuth -= rightward;
    view.elevation = THREE.MathUtils.clamp(view.elevation + downward, -Math.PI / 2, Math.PI / 2);
    flight = null;
    redraw();
  }

  // Multiply the view's reach by a factor, keeping what is at the given canvas position in its place.
  function zoom(factor, { x, y } = { x: 0, y: 0 }) {
    const reach = THREE.MathUtils.clamp(view.reach * factor, MIN_REACH, MAX_REACH);
    pan((x * (view.reach - reach) * canvas.clientWidth) / canvas.clientHeight, y * (view.reach - reach));
    view.reach = reach;
    flight = null;
    redraw();
  }

  // The nearest intersection with the part at a canvas position, if there is one.
  function surfaceAt(position) {
    raycaster.setFromCamera(position, camera);
    return raycaster.intersectObject(part)[0];
  }

  // The readout of values. Numbers and durations are worded as in wording.py.

  function formatNumber(value) {
    const magnitude = Math.abs(value.toPrecision(3));
    if (value === 0 || (magnitude >= 100 && magnitude < 1e6)) return Math.round(value).toLocaleString("en-US");
    if (magnitude >= 1e-3 && magnitude < 1e6) return value.toPrecision(3);
    // Pad an exponent of one digit with a zero, as Python does: 8.46e-5 becomes 8.46e-05.
    return value.toExponential(2).replace(/e(.)(\d)$/, (_, sign, digit) => `e${sign}0${digit}`);
  }

  function formatDuration(seconds) {
    if (seconds >= UNLIMITED_LIFE) return "unlimited";
    const units = Object.entries({ years: 31557600, days: 86400, h: 3600, min: 60 });
    const [name, unitSeconds] = units.find(([, length]) => seconds >= 1.5 * length) || ["s", 1];
    return `${formatNumber(seconds / unitSeconds)} ${name}`;
  }

  function formatValue({ classes, isTime }, value) {
    if (classes) return classes[value];
    return isTime ? formatDuration(value) : formatNumber(value);
  }

  // The name of the stress point in a row of the table. "cell" is the id of the element being pointed at, if known.
  function pointLabel(row, cell = 0) {
    const element = arrays.element[row];
    const node = arrays.node[row];
    const layer = arrays.layer[row];
    if (arrays.isToe[row]) return `node ${node}, weld toe, face ${layer}`;
    const phrases = [];
    if (element) phrases.push(`element ${element}`);
    phrases.push(node ? `node ${node}` : "centre");
    if (layer) phrases.push(`layer ${layer}`);
    if (cell && !element) phrases.push(`on element ${cell}`);
    return phrases.join(", ");
  }

  // Show a heading, and below it the fields' values in a row of the table.
  function showReadout(heading, row) {
    readout.replaceChildren();
    readout.hidden = false;
    addElement(readout, "b", heading[0].toUpperCase() + heading.slice(1));
    if (!row) {
      addElement(readout, "div", "No result");
      return;
    }
    data.fields.forEach((field, index) => {
      const isShown = index === fieldMenu.selectedIndex;
      if (field.isEvent && !isShown && data.fields.length > MAX_READOUT_FIELDS) return;
      const line = addElement(readout, "div", "", isShown ? "shown" : "");
      addElement(line, "span", field.isTime ? "Life" : field.title);
      addElement(line, "span", formatValue(field, arrays.values[index * rowCount + row]));
    });
  }

  // Show the values of the vertex that is nearest to a canvas position.
  function showValuesAt(position) {
    const hit = surfaceAt(position);
    if (!hit) return resetReadout();
    const distanceTo = (vertex) => hit.point.distanceTo(new THREE.Vector3().fromArray(arrays.xyz, 3 * vertex));
    const [vertex] = [hit.face.a, hit.face.b, hit.face.c].sort((a, b) => distanceTo(a) - distanceTo(b));
    const row = arrays.row[vertex];
    const node = arrays.vertexNode[vertex];
    const cell = arrays.cell[hit.faceIndex];
    if (!row) showReadout(cell ? `element ${cell}` : `node ${node}`, row);
    else if (arrays.node[row] === node || (data.byCell && cell)) showReadout(pointLabel(row, cell), row);
    // The node borrows its value from a stress point elsewhere, so the heading names both.
    else showReadout(`node ${node} shows ${pointLabel(row)}`, row);
  }

  // While the reader points at nothing, the readout shows the chosen hot spot, or is hidden.
  function resetReadout() {
    if (!chosenSpot) {
      readout.hidden = true;
      return;
    }
    const { rank, isBuried, row } = chosenSpot;
    showReadout(`hot spot ${rank}${isBuried ? ", inside the part" : ""}: ${pointLabel(row)}`, row);
  }

  // Fly to a hot spot's close-up or, given null, back to the whole part.
  function goToSpot(spot) {
    chosenSpot = spot;
    for (const other of data.spots) other.tableRow?.classList.toggle("chosen", other === spot);
    setTransparent(Boolean(spot?.isBuried));
    resetReadout();
    flyTo(spot ? { ...anglesOf(spot.direction), centre: vector(spot.at), reach: spot.reach } : homeView());
    root.scrollIntoView({ block: "nearest" });
  }

  // The controls

  const pressedPointers = new Map(); // The latest canvas position of the mouse or of each finger, while it is down.
  let hoverRequest = 0; // The id of the animation frame that will update the readout.
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressedPointers.set(event.pointerId, canvasPosition(event));
    if (event.pointerType === "touch") showValuesAt(canvasPosition(event));
    // Make the surface in the middle of a close view the centre of rotation. That moves nothing on the screen.
    const middle = view.reach < CLOSE_REACH && !chosenSpot?.isBuried && surfaceAt(new THREE.Vector2());
    if (middle) view.centre = middle.point;
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pressedPointers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const position = canvasPosition(event);
    const previous = pressedPointers.get(event.pointerId);
    cancelAnimationFrame(hoverRequest);
    if (!previous) {
      hoverRequest = requestAnimationFrame(() => showValuesAt(position));
      return;
    }
    const otherFinger = [...pressedPointers.values()].find((pointer) => pointer !== previous);
    const dx = ((position.x - previous.x) * canvas.clientWidth) / canvas.clientHeight;
    const dy = position.y - previous.y;
    pressedPointers.set(event.pointerId, position);
    if (!otherFinger && !event.shiftKey && event.buttons === 1) return rotate(2 * dx, -2 * dy);
    // Any other drag moves the part, and two fingers also pinch to zoom.
    pan((-dx * view.reach) / pressedPointers.size, (-dy * view.reach) / pressedPointers.size);
    zoom(otherFinger ? previous.distanceTo(otherFinger) / position.distanceTo(otherFinger) : 1, position);
  };
  canvas.onpointerleave = (event) => {
    cancelAnimationFrame(hoverRequest);
    if (event.pointerType !== "touch") resetReadout();
  };
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onwheel = (event) => {
    event.preventDefault();
    const zoomPerUnit = event.deltaMode ? 0.05 : 0.002; // A wheel reports either lines or pixels.
    zoom(Math.exp(event.deltaY * zoomPerUnit), canvasPosition(event));
  };
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2] }[event.key];
    if (!step) return;
    event.preventDefault();
    rotate(...step);
  };
  for (const button of root.querySelectorAll("[data-zoom]")) button.onclick = () => zoom(Number(button.dataset.zoom));
  root.querySelector(".home").onclick = () => goToSpot(null);
  for (const { title } of data.fields) addElement(fieldMenu, "option", title);
  fieldMenu.selectedIndex = data.first;
  fieldMenu.onchange = () => showField(fieldMenu.selectedIndex);
  for (const spot of data.spots) {
    spot.pin = addElement(stage, "div", "", "pin");
    // Hot spots often lie close together, so each pin points a different way, in steps of the golden angle.
    spot.pin.style.setProperty("--angle", `${2.4 * spot.rank - 3.1}rad`);
    addElement(spot.pin, "button", spot.rank).onclick = () => goToSpot(spot);
    spot.tableRow = document.querySelector(`tr[data-spot="${spot.rank}"]`);
    if (!spot.tableRow) continue;
    spot.tableRow.tabIndex = 0;
    spot.tableRow.onclick = () => goToSpot(spot);
    spot.tableRow.onkeydown = (event) => event.key === "Enter" && goToSpot(spot);
  }

  // Show either this map or the still picture, which the class "turning" on the body hides.
  function setEnabled(isEnabled) {
    root.hidden = !isEnabled;
    document.body.classList.toggle("turning", isEnabled);
  }
  canvas.addEventListener("webglcontextlost", () => setEnabled(false));
  canvas.addEventListener("webglcontextrestored", () => {
    setEnabled(true);
    redraw();
  });
  setEnabled(true);
  showField(data.first);
  new ResizeObserver(() => {
    if (canvas.clientWidth !== view.width || canvas.clientHeight !== view.height) redraw();
  }).observe(canvas);
})();
