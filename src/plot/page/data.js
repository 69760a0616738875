// The page's numbers, and small helpers that all parts use.
/* exported data, state, byId, element, unpack, valuesOf, format, palette, shadeOf, table */

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

/** What is shown. A point `[x, y]` of the drawing is at `x·zoom + left`, `y·zoom + top` on the canvas. */
const state = { column: data.columns[0], frame: 0, zoom: 1, left: 0, top: 0, chosen: null };

/** Text is only ever set as text, never parsed. */
function element(name, parent, text = "", attributes = {}) {
  const isDrawn = name === "svg" || parent instanceof SVGElement;
  const made = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  made.textContent = text;
  Object.entries(attributes).forEach(([key, value]) => made.setAttribute(key, value));
  return parent.appendChild(made);
}

function unpack(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  return new Type(bytes.buffer);
}

/** A column's values in the present frame. They are stored as shares of a unit. */
function valuesOf(column) {
  const frame = column.frames[state.frame];
  frame.values ??= Float64Array.from(unpack(frame.shares, Float32Array), (share) => share * frame.unit);
  return frame.values;
}

function format(value, digits = 6) {
  if (Number.isNaN(value)) return "none";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(digits));
  return rounded !== 0 && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e7) ? rounded.toExponential() : String(rounded);
}

/** The colours of the column that is shown. */
const palette = () => data.palettes[Number(state.column.is_signed)];

/** The place of a value in the palette, or −1 if it is too small to show. The scale is that of all frames. */
function shadeOf(value, { low, high, is_log }) {
  const share = is_log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  if (!Number.isFinite(share) || (low >= 0 && (share < 0 || value === 0))) return -1;
  return Math.max(0, Math.min(palette().length - 1, Math.floor(share * palette().length)));
}

function table(parent, rows) {
  for (const [name, text] of rows) {
    const row = element("tr", parent);
    element("th", row, name, { scope: "row" });
    element("td", row, text);
  }
}
