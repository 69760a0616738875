// The side panel: the column, the search, the sliders, the totals and their curves.
/* global data, state, byId, element, format, table, scene, choose, centreOn, startView */

/** The slider that was moved last. It plays, and the curves run along it. */
let leading = 0;
const sliders = data.axes.map((axis, index) => {
  const label = element("label", byId("sliders"), axis.name);
  const slider = element("input", label, "", { type: "range", min: 0, max: axis.values.length - 1, value: 0 });
  element("output", label);
  slider.oninput = () => {
    leading = index;
    update();
  };
  return slider;
});

/** The frame at the sliders' places, or with the leading one at `step`. */
function frameAt(step = sliders[leading]?.valueAsNumber) {
  const places = sliders.map((slider, index) => (index === leading ? step : slider.valueAsNumber));
  return Math.max(0, data.frames.findIndex((frame) => frame.places.every((place, index) => place === places[index])));
}

function drawCurve(name) {
  const axis = data.axes[leading];
  const values = axis.values.map((_, step) => Number(data.frames[frameAt(step)].facts.find((fact) => fact[0] === name)[1]));
  const [low, high] = [Math.min, Math.max].map((end) => end(...values.filter(Number.isFinite)));
  const scaled = low > 0 && high > 30 * low ? Math.log : (value) => value;
  const x = (step) => 6 + (148 * step) / (values.length - 1);
  const y = (value) => 92 - 62 * ((scaled(value) - scaled(low)) / (scaled(high) - scaled(low)) || 0);
  const attributes = { viewBox: "0 0 160 110", role: "img", "aria-label": `${name} against ${axis.name}` };
  const svg = element("svg", byId("curves"), "", attributes);
  const points = values.flatMap((value, step) => (Number.isFinite(value) ? [x(step), y(value)] : []));
  const cursor = x(sliders[leading].valueAsNumber);
  element("rect", svg, "", { x: 1, y: 26, width: 158, height: 70, fill: "#f6f6f6" });
  element("polyline", svg, "", { points: points.join(" "), fill: "none", stroke: "#0072b2", "stroke-width": 1.5 });
  element("line", svg, "", { class: "cursor", x1: cursor, x2: cursor, y1: 26, y2: 96, stroke: "#d55e00" });
  element("text", svg, name, { x: 2, y: 11, "font-weight": "bold" });
  element("text", svg, `${format(low, 3)} to ${format(high, 3)}${scaled === Math.log ? ", log" : ""}`, { x: 2, y: 22 });
  element("text", svg, `${axis.name} = ${format(Number(axis.values[0]), 3)}`, { x: 2, y: 107 });
  element("text", svg, format(Number(axis.values.at(-1)), 3), { x: 158, y: 107, "text-anchor": "end" });
}

function update() {
  state.frame = frameAt();
  sliders.forEach((slider, index) => {
    slider.nextSibling.textContent = slider.ariaValueText = format(Number(data.axes[index].values[slider.valueAsNumber]), 4);
  });
  ["facts", "curves"].forEach((id) => byId(id).replaceChildren());
  const row = ([name, text, isNumber]) => [name, isNumber ? format(Number(text), 8) : text];
  table(byId("facts"), data.frames[state.frame].facts.map(row));
  if (sliders.length > 0) data.curves.forEach(drawCurve);
  choose(state.chosen);
}

function startPlaying() {
  const button = byId("play");
  let timer = null;
  const step = () => {
    sliders[leading].value = (sliders[leading].valueAsNumber + 1) % data.axes[leading].values.length;
    update();
  };
  button.hidden = sliders.length === 0;
  button.onclick = () => {
    clearInterval(timer);
    timer = timer === null ? setInterval(step, 400) : null;
    button.textContent = timer === null ? "Play" : "Pause";
  };
}

document.title = byId("title").textContent = data.title;
data.notes.forEach((note) => element("li", byId("notes"), note));
data.columns.forEach((column) => element("option", byId("column"), column.name));
byId("column").onchange = (event) => {
  state.column = data.columns[event.target.selectedIndex];
  update();
};
byId("search").onchange = ({ target }) => {
  const found = target.value === "" ? null : scene.find(target.value);
  target.setCustomValidity(found || target.value === "" ? "" : "There is no such label.");
  target.reportValidity();
  if (found) centreOn(found.point, Math.max(state.zoom, scene.closeUp));
  choose(found);
};
startPlaying();
startView();
update();
