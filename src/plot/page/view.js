// The canvas: drawing, panning, zooming and inspecting.
/* global data, palette, state, byId, element, valuesOf, format, table, networkScene, gridScene */
/* exported scene, redraw, choose, centreOn, startView */

const view = byId("view");
const scene = data.scene.network ? networkScene(data.scene.network) : gridScene(data.scene.grid);
const sizeOfView = () => [view.clientWidth, view.clientHeight];
const onCanvas = ([x, y]) => [x * state.zoom + state.left, y * state.zoom + state.top];
/** The room for the colour bar. */
const FOOT = 56;
let isQueued = false;

function drawBar(pen, [width, height]) {
  const { name, low, high, is_log } = state.column;
  const [left, top, length] = [24, height - 32, Math.min(300, width - 48)];
  pen.fillStyle = "#ffffffe0";
  pen.fillRect(0, height - FOOT, length + 48, FOOT);
  palette().forEach((colour, shade) => {
    pen.fillStyle = colour;
    pen.fillRect(left + (length * shade) / palette().length, top, length / palette().length + 1, 10);
  });
  Object.assign(pen, { fillStyle: "#222", textAlign: "center" });
  pen.fillText(name, left + length / 2, top - 7);
  for (const share of [0, 0.5, 1]) {
    pen.fillText(format(is_log ? low * (high / low) ** share : low + share * (high - low), 3), left + share * length, top + 24);
  }
}

function draw() {
  const [size, pen] = [sizeOfView(), view.getContext("2d")];
  [view.width, view.height] = size.map((side) => Math.round(side * devicePixelRatio));
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { fillStyle: "white", font: "12px system-ui, sans-serif" });
  pen.fillRect(0, 0, ...size);
  scene.draw(pen, size);
  for (const [points, fillStyle, strokeStyle] of [[scene.sources, "#222", "white"], [scene.sinks, "white", "#222"]]) {
    Object.assign(pen, { fillStyle, strokeStyle, lineWidth: 1.5 });
    for (const [x, y] of points.map(onCanvas)) {
      pen.fillRect(x - 6, y - 6, 12, 12);
      pen.strokeRect(x - 6, y - 6, 12, 12);
    }
  }
  if (state.chosen) {
    Object.assign(pen, { strokeStyle: "#0072b2", lineWidth: 2 });
    pen.beginPath();
    pen.arc(...onCanvas(state.chosen.point), 11, 0, 2 * Math.PI);
    pen.stroke();
  }
  drawBar(pen, size);
  isQueued = false;
}

function redraw() {
  if (!isQueued) requestAnimationFrame(draw);
  isQueued = true;
}

/** Shows the numbers of what the scene picked or found. */
function choose(chosen) {
  const details = byId("details");
  [state.chosen, details.hidden] = [chosen, !chosen];
  details.replaceChildren();
  for (const { name, index, isArc } of chosen?.items ?? []) {
    const own = element("table", details);
    element("caption", own, name);
    const columns = data.columns.filter((column) => column.is_by_arc === isArc);
    table(own, columns.map((column) => [column.name, format(valuesOf(column)[index])]));
  }
  redraw();
}

function centreOn([x, y], zoom) {
  const [width, height] = sizeOfView();
  Object.assign(state, { zoom, left: width / 2 - x * zoom, top: (height - FOOT / 2) / 2 - y * zoom });
  redraw();
}

function fit() {
  const [[width, height], [across, down]] = [sizeOfView(), scene.extent];
  centreOn([across / 2, down / 2], Math.max(1e-6, Math.min((width - 70) / across, (height - FOOT - 70) / down, 1e4)));
}

function pan(dx, dy) {
  Object.assign(state, { left: state.left + dx, top: state.top + dy });
  redraw();
}

const middle = () => [view.clientWidth / 2, (view.clientHeight - FOOT / 2) / 2];

function zoomBy(factor, [x, y] = middle()) {
  state.zoom *= factor;
  pan((state.left - x) * (factor - 1), (state.top - y) * (factor - 1));
}

function watchPointers() {
  const down = new Map();
  const inspect = (point) => {
    const picked = scene.pick(...point);
    const hasMoved = String(picked?.point) !== String(state.chosen?.point);
    if (hasMoved || picked?.items[0].index !== state.chosen?.items[0].index) choose(picked);
  };
  view.onpointerdown = (event) => {
    view.setPointerCapture(event.pointerId);
    down.set(event.pointerId, [event.offsetX, event.offsetY]);
    inspect(down.get(event.pointerId));
  };
  view.onpointerup = view.onpointercancel = (event) => down.delete(event.pointerId);
  view.onpointermove = (event) => {
    const [now, before] = [[event.offsetX, event.offsetY], down.get(event.pointerId)];
    if (!before) return inspect(now);
    down.set(event.pointerId, now);
    const other = [...down.values()].find((point) => point !== now);
    const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
    return other ? zoomBy(apart(now) / apart(before), other) : pan(now[0] - before[0], now[1] - before[1]);
  };
  view.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomBy(1.2 ** -Math.sign(event.deltaY), [event.offsetX, event.offsetY]);
  }, { passive: false });
}

function startView() {
  const [closer, further] = [() => zoomBy(1.4), () => zoomBy(1 / 1.4)];
  const keys = {
    ArrowLeft: () => pan(40, 0), ArrowRight: () => pan(-40, 0), ArrowUp: () => pan(0, 40), ArrowDown: () => pan(0, -40),
    "+": closer, "=": closer, "-": further, 0: fit, Enter: () => choose(scene.pick(...middle())), Escape: () => choose(null),
  };
  view.onkeydown = (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  [byId("closer").onclick, byId("further").onclick, byId("reset").onclick] = [closer, further, fit];
  byId("save").onclick = () => {
    Object.assign(document.createElement("a"), { download: "thermopath.png", href: view.toDataURL() }).click();
  };
  watchPointers();
  new ResizeObserver(fit).observe(view);
}
