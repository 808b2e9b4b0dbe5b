// Draws the data of viewer.py into the markup of viewer.html. Names are only ever set as text.
(() => {
  "use strict";
  const root = document.querySelector(".viewer");
  const [stage, canvas, choice, readout, bar] = [".stage", "canvas", "select", ".readout", ".bar"].map((name) =>
    root.querySelector(name),
  );
  const data = JSON.parse(document.querySelector(".viewer-data").textContent);
  // Without a graphics card, smooth edges would make a large part slow to turn.
  const context = window.THREE && canvas.getContext("webgl2", { alpha: false, antialias: !data.isLarge });
  if (!context) return; // the still picture stays

  const arrays = {};
  for (const [name, [type, text]] of Object.entries(data.arrays)) {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
    arrays[name] = new window[type](bytes.buffer);
  }
  const rows = arrays.node.length;
  const vector = (xyz) => new THREE.Vector3(...xyz);
  const add = (parent, tag, text = "", className = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));

  // The part

  const renderer = new THREE.WebGLRenderer({ canvas, context });
  renderer.setClearColor("white");
  const scene = new THREE.Scene();
  const camera = new THREE.OrthographicCamera();
  const shape = (xyz) => new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(xyz, 3));
  const heat = new THREE.BufferAttribute(new Float32Array(arrays.row.length), 1);
  const paint = new THREE.ShaderMaterial({
    uniforms: {
      ramp: { value: null },
      steps: { value: 1 },
      grey: { value: vector(channels(data.grey || "#000000")).divideScalar(255) },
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
    polygonOffset: true, // so that the lines on the faces are whole
    polygonOffsetFactor: 1,
    polygonOffsetUnits: 1,
  });
  const part = new THREE.Mesh(shape(arrays.xyz).setAttribute("heat", heat), paint);
  part.geometry.setIndex(new THREE.BufferAttribute(Uint32Array.from(arrays.triangles), 1));
  const lines = (xyz, opacity) =>
    new THREE.LineSegments(shape(xyz), new THREE.LineBasicMaterial({ color: "#1f2430", opacity, transparent: true }));
  const edges = lines(arrays.edges, 0.2);
  scene.add(part, edges, lines(arrays.outline, 0.9));

  function channels(colour) {
    return [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16));
  }

  function show(index) {
    const { colours, ticks, classes } = data.fields[index];
    arrays.row.forEach((row, i) => (heat.array[i] = row ? arrays.heat[index * rows + row] / 1e4 : -1000));
    heat.needsUpdate = true;
    const ramp = new THREE.DataTexture(Uint8Array.from(colours.flatMap((c) => [...channels(c), 255])), colours.length, 1);
    ramp.magFilter = ramp.minFilter = classes ? THREE.NearestFilter : THREE.LinearFilter;
    ramp.needsUpdate = true;
    paint.uniforms.ramp.value?.dispose();
    paint.uniforms.ramp.value = ramp;
    paint.uniforms.steps.value = classes ? 1e6 : colours.length;
    const stops = classes ? colours.map((colour, i) => `${colour} 0 ${(100 * (i + 1)) / colours.length}%`) : colours;
    bar.style.background = `linear-gradient(to top, ${stops})`;
    bar.replaceChildren();
    for (const [place, text] of ticks) add(bar, "span", text).style.bottom = `${100 * place}%`;
    rest();
    redraw();
  }

  function seeThrough(is) {
    Object.assign(paint, { transparent: is, depthWrite: !is, needsUpdate: true });
    paint.uniforms.alpha.value = is ? 0.25 : 1;
  }

  // The camera. The projection is parallel and z is up, as in the still picture.

  const view = { centre: vector([0, 0, 0]), turn: 0, rise: 0, reach: 1 };
  const ray = new THREE.Raycaster();
  let [frame, flight, idle, chosen] = [0, null, 0, null];

  const facing = ([x, y, z]) => ({ turn: Math.abs(z) > 0.999 ? -Math.PI / 2 : Math.atan2(y, x), rise: Math.asin(z) });
  function axes({ turn, rise }) {
    const eye = vector([Math.cos(rise) * Math.cos(turn), Math.cos(rise) * Math.sin(turn), Math.sin(rise)]);
    const right = vector([-Math.sin(turn), Math.cos(turn), 0]);
    return [right, eye.clone().cross(right), eye];
  }

  function whole() {
    const to = facing(data.direction);
    const basis = new THREE.Matrix4().makeBasis(...axes(to));
    const inverse = basis.clone().transpose();
    const [box, at] = [new THREE.Box3(), vector([0, 0, 0])];
    for (let i = 0; i < arrays.xyz.length; i += 3) box.expandByPoint(at.fromArray(arrays.xyz, i).applyMatrix4(inverse));
    const { x, y } = box.getSize(at);
    const reach = 0.56 * Math.max(y, (x * canvas.clientHeight) / canvas.clientWidth) || 1;
    return { ...to, reach, centre: box.getCenter(at).applyMatrix4(basis) };
  }

  function fly(to) {
    const turn = view.turn + Math.atan2(Math.sin(to.turn - view.turn), Math.cos(to.turn - view.turn));
    const time = matchMedia("(prefers-reduced-motion)").matches ? 1 : 700;
    flight = { from: { ...view }, to: { ...to, turn }, end: performance.now() + time, time };
    redraw();
  }

  function redraw() {
    root.setAttribute("aria-busy", "true");
    clearTimeout(idle);
    frame ||= requestAnimationFrame(draw);
  }

  function draw() {
    frame = 0;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!width) return;
    if (!view.width) Object.assign(view, whole());
    Object.assign(view, { width, height });
    if (flight) {
      const { from, to, end, time } = flight;
      const t = THREE.MathUtils.smoothstep(performance.now(), end - time, end);
      for (const name of ["turn", "rise", "reach"]) view[name] = THREE.MathUtils.lerp(from[name], to[name], t);
      view.centre = from.centre.clone().lerp(to.centre, t);
      if (t === 1) flight = null;
    }
    const [right, up, eye] = axes(view);
    const [across, depth] = [(view.reach * width) / height, 0.6 + view.centre.length()];
    Object.assign(camera, { left: -across, right: across, top: view.reach, bottom: -view.reach, near: 0, far: 2 * depth });
    camera.position.copy(view.centre).addScaledVector(eye, depth);
    camera.quaternion.setFromRotationMatrix(new THREE.Matrix4().makeBasis(right, up, eye));
    camera.updateProjectionMatrix();
    const size = [width, height].map((pixels) => Math.round(pixels * Math.min(devicePixelRatio, 2)));
    if (canvas.width !== size[0] || canvas.height !== size[1]) renderer.setSize(...size, false);
    edges.visible = view.reach < data.edgedBelow;
    renderer.render(scene, camera);
    for (const { at, pin } of data.spots) {
      const { x, y } = vector(at).project(camera);
      Object.assign(pin.style, { left: `${50 + 50 * x}%`, top: `${50 - 50 * y}%` });
      pin.hidden = Math.abs(x) > 1 || Math.abs(y) > 1;
    }
    root.querySelectorAll(".triad span").forEach((axis, i) => {
      const [x, y] = [right.getComponent(i), -up.getComponent(i)];
      axis.style.cssText = `--angle: ${Math.atan2(y, x)}rad; --length: ${30 * Math.hypot(x, y)}px`;
    });
    if (flight) redraw();
    else idle = setTimeout(markHidden, 120, 0);
  }

  // One spot at a time, so that a large part never holds up the reader's next move.
  function markHidden(index) {
    const spot = data.spots[index];
    if (!spot) return root.setAttribute("aria-busy", "false");
    const eye = axes(view)[2];
    ray.set(vector(spot.at).addScaledVector(eye, data.slack), eye);
    spot.pin.classList.toggle("behind", !spot.pin.hidden && ray.intersectObject(part).length > 0);
    idle = setTimeout(markHidden, 0, index + 1);
  }

  function onCanvas(event) {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    return new THREE.Vector2((2 * (event.clientX - left)) / width - 1, 1 - (2 * (event.clientY - top)) / height);
  }

  function shift(x, y) {
    const [right, up] = axes(view);
    view.centre = view.centre.clone().addScaledVector(right, x).addScaledVector(up, y);
  }

  function turn(x, y) {
    view.turn -= x;
    view.rise = THREE.MathUtils.clamp(view.rise + y, -Math.PI / 2, Math.PI / 2);
    flight = null;
    redraw();
  }

  function zoom(factor, { x, y } = { x: 0, y: 0 }) {
    const reach = THREE.MathUtils.clamp(view.reach * factor, 2e-5, 5);
    shift((x * (view.reach - reach) * canvas.clientWidth) / canvas.clientHeight, y * (view.reach - reach));
    view.reach = reach;
    flight = null;
    redraw();
  }

  function hit(at) {
    ray.setFromCamera(at, camera);
    return ray.intersectObject(part)[0];
  }

  // Values, worded as in wording.py

  function number(value) {
    const size = Math.abs(value.toPrecision(3));
    if (value === 0 || (size >= 100 && size < 1e6)) return Math.round(value).toLocaleString("en-US");
    return size >= 1e-3 && size < 1e6 ? value.toPrecision(3) : value.toExponential(2).replace(/e(.)(\d)$/, "e$10$2");
  }

  function duration(seconds) {
    const spans = Object.entries({ years: 31557600, days: 86400, h: 3600, min: 60 });
    const [name, size] = spans.find((span) => seconds >= 1.5 * span[1]) || ["s", 1];
    return seconds >= 0.999e20 ? "unlimited" : `${number(seconds / size)} ${name}`;
  }

  function label(row, cell = 0) {
    const [element, node, layer] = [arrays.element[row], arrays.node[row], arrays.layer[row]];
    if (arrays.isToe[row]) return `node ${node}, weld toe, face ${layer}`;
    const own = [element && `element ${element}`, node ? `node ${node}` : "centre", layer && `layer ${layer}`];
    return [...own, !element && cell && `on element ${cell}`].filter(Boolean).join(", ");
  }

  function tell(heading, row) {
    readout.replaceChildren();
    readout.hidden = false;
    add(readout, "b", heading[0].toUpperCase() + heading.slice(1));
    if (!row) return add(readout, "div", "No result");
    data.fields.forEach(({ title, isEvent, isTime, classes }, index) => {
      const isShown = index === choice.selectedIndex;
      if (isEvent && !isShown && data.fields.length > 9) return;
      const value = arrays.values[index * rows + row];
      const line = add(readout, "div", "", isShown ? "shown" : "");
      add(line, "span", isTime ? "Life" : title);
      add(line, "span", classes ? classes[value] : isTime ? duration(value) : number(value));
    });
  }

  function point(at) {
    const found = hit(at);
    if (!found) return rest();
    const away = (vertex) => found.point.distanceTo(vector([0, 0, 0]).fromArray(arrays.xyz, 3 * vertex));
    const [vertex] = [found.face.a, found.face.b, found.face.c].sort((a, b) => away(a) - away(b));
    const [row, node, cell] = [arrays.row[vertex], arrays.vertexNode[vertex], arrays.cell[found.faceIndex]];
    if (!row) tell(cell ? `element ${cell}` : `node ${node}`, row);
    else if (arrays.node[row] === node || (data.byCell && cell)) tell(label(row, cell), row);
    else tell(`node ${node} shows ${label(row)}`, row);
  }

  function rest() {
    if (chosen) tell(`hot spot ${chosen.rank}${chosen.isBuried ? ", inside the part" : ""}: ${label(chosen.row)}`, chosen.row);
    else readout.hidden = true;
  }

  function visit(spot) {
    chosen = spot;
    for (const other of data.spots) other.line?.classList.toggle("chosen", other === spot);
    seeThrough(Boolean(spot?.isBuried));
    rest();
    fly(spot ? { ...facing(spot.direction), centre: vector(spot.at), reach: spot.reach } : whole());
    root.scrollIntoView({ block: "nearest" });
  }

  // The controls

  const fingers = new Map();
  let pointing = 0;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, onCanvas(event));
    if (event.pointerType === "touch") point(onCanvas(event));
    // Turn about what is in the middle of the view, which moves nothing on the screen.
    const middle = view.reach < 0.2 && !chosen?.isBuried && hit(new THREE.Vector2());
    if (middle) view.centre = middle.point;
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const [at, last] = [onCanvas(event), fingers.get(event.pointerId)];
    cancelAnimationFrame(pointing);
    if (!last) return void (pointing = requestAnimationFrame(() => point(at)));
    const other = [...fingers.values()].find((finger) => finger !== last);
    const [x, y] = [((at.x - last.x) * canvas.clientWidth) / canvas.clientHeight, at.y - last.y];
    fingers.set(event.pointerId, at);
    if (!other && !event.shiftKey && event.buttons === 1) return turn(2 * x, -2 * y);
    shift((-x * view.reach) / fingers.size, (-y * view.reach) / fingers.size);
    zoom(other ? last.distanceTo(other) / at.distanceTo(other) : 1, at);
  };
  canvas.onpointerleave = (event) => {
    cancelAnimationFrame(pointing);
    if (event.pointerType !== "touch") rest();
  };
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(event.deltaY * (event.deltaMode ? 0.05 : 0.002)), onCanvas(event));
  };
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2] }[event.key];
    if (!step) return;
    event.preventDefault();
    turn(...step);
  };
  for (const button of root.querySelectorAll("[data-zoom]")) button.onclick = () => zoom(Number(button.dataset.zoom));
  root.querySelector(".home").onclick = () => visit(null);
  for (const { title } of data.fields) add(choice, "option", title);
  choice.selectedIndex = data.first;
  choice.onchange = () => show(choice.selectedIndex);
  for (const spot of data.spots) {
    spot.pin = add(stage, "div", "", "pin");
    // Each leader has its own direction, since hot spots often lie close together.
    spot.pin.style.setProperty("--angle", `${2.4 * spot.rank - 3.1}rad`);
    add(spot.pin, "button", spot.rank).onclick = () => visit(spot);
    spot.line = document.querySelector(`tr[data-spot="${spot.rank}"]`);
    if (!spot.line) continue;
    spot.line.tabIndex = 0;
    spot.line.onclick = () => visit(spot);
    spot.line.onkeydown = (event) => event.key === "Enter" && visit(spot);
  }

  function enable(is) {
    root.hidden = !is;
    document.body.classList.toggle("turning", is);
  }
  canvas.addEventListener("webglcontextlost", () => enable(false));
  canvas.addEventListener("webglcontextrestored", () => (enable(true), redraw()));
  enable(true);
  show(data.first);
  new ResizeObserver(() => {
    if (canvas.clientWidth !== view.width || canvas.clientHeight !== view.height) redraw();
  }).observe(canvas);
})();
