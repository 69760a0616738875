// A network: lines and dots at given positions.
/* global data, palette, state, unpack, valuesOf, shadeOf */
/* exported networkScene */

function networkScene({ labels, points, ends, sources, sinks }) {
  const at = unpack(points, Float32Array);
  const nodeOf = unpack(ends, Uint32Array);
  const arcs = nodeOf.length / 2;
  const place = (node) => [at[2 * node] * state.zoom + state.left, at[2 * node + 1] * state.zoom + state.top];
  const lengths = Float32Array.from({ length: arcs }, (_, arc) => {
    const [tail, head] = [2 * nodeOf[2 * arc], 2 * nodeOf[2 * arc + 1]];
    return Math.hypot(at[tail] - at[head], at[tail + 1] - at[head + 1]);
  });
  const typical = lengths.sort()[arcs >> 1] || 1;
  /** Once a typical arc is this many pixels long, it gets its own lane and an arrow. */
  const isDetailed = () => typical * state.zoom > 36;
  const radius = () => Math.max(1.2, Math.min(7, (typical * state.zoom) / 7));
  const prices = data.columns.find((column) => column.name === "shadow price");

  /** An arc's two ends on the canvas, moved to its right-hand lane. */
  function segment(arc) {
    const [[x, y], [u, v]] = [place(nodeOf[2 * arc]), place(nodeOf[2 * arc + 1])];
    const aside = isDetailed() ? 3.5 / (Math.hypot(u - x, v - y) || 1) : 0;
    return [x - (v - y) * aside, y + (u - x) * aside, u - (v - y) * aside, v + (u - x) * aside];
  }

  function addArc(path, arc, [width, height], hasArrow) {
    const [x, y, u, v] = segment(arc);
    if (Math.max(x, u) < 0 || Math.min(x, u) > width || Math.max(y, v) < 0 || Math.min(y, v) > height) return;
    path.moveTo(x, y);
    if (nodeOf[2 * arc] === nodeOf[2 * arc + 1]) path.arc(x + radius(), y, radius(), Math.PI, 3 * Math.PI);
    path.lineTo(u, v);
    const length = Math.hypot(u - x, v - y);
    if (hasArrow && length > 20) {
      const [dx, dy, tipX, tipY] = [(u - x) / length, (v - y) / length, 0.4 * x + 0.6 * u, 0.4 * y + 0.6 * v];
      path.moveTo(tipX, tipY);
      path.lineTo(tipX - 9 * dx - 6 * dy, tipY - 9 * dy + 6 * dx);
    }
  }

  function stroke(pen, path, colour, width) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: width > 2 ? "round" : "butt" });
    pen.stroke(path);
  }

  function drawArcs(pen, size) {
    const { column } = state;
    const [values, paths] = [valuesOf(column), palette().map(() => new Path2D())];
    const [faint, bound, widest] = [new Path2D(), new Path2D(), Math.max(2.5, Math.min(5, radius()))];
    const tolls = prices ? valuesOf(prices) : [];
    for (let arc = 0; arc < arcs; arc++) {
      const shade = column.is_by_arc ? shadeOf(values[arc], column) : -1;
      addArc(shade < 0 ? faint : paths[shade], arc, size, shade >= 0 && isDetailed());
      if (tolls[arc]) addArc(bound, arc, size, false);
    }
    stroke(pen, faint, "#e4e4e4", 1);
    stroke(pen, bound, "#d55e00", widest + 4);
    const strength = (shade) => (column.is_signed ? Math.abs((2 * shade) / paths.length - 1) : shade / paths.length);
    paths.forEach((path, shade) => stroke(pen, path, palette()[shade], Math.max(1, widest * strength(shade) ** 1.5)));
  }

  function drawNodes(pen, [width, height]) {
    const values = state.column.is_by_arc ? null : valuesOf(state.column);
    const isShown = (node) => place(node).every((value, axis) => value > -20 && value < [width, height][axis] + 20);
    const shown = values || isDetailed() ? labels.map((_, node) => node).filter(isShown) : [];
    Object.assign(pen, { strokeStyle: "#777", lineWidth: 1, textAlign: "center" });
    for (const node of shown) {
      pen.fillStyle = values ? (palette()[shadeOf(values[node], state.column)] ?? "#e4e4e4") : "white";
      pen.beginPath();
      pen.arc(...place(node), radius() * (values ? 1.4 : 1), 0, 2 * Math.PI);
      pen.fill();
      if (!values) pen.stroke();
    }
    Object.assign(pen, { strokeStyle: "white", fillStyle: "#222", lineWidth: 4, lineJoin: "round" });
    for (const node of isDetailed() && shown.length < 300 ? shown : []) {
      const [x, y] = place(node);
      pen.strokeText(labels[node].slice(0, 30), x, y - radius() - 7);
      pen.fillText(labels[node].slice(0, 30), x, y - radius() - 7);
    }
  }

  function distanceToArc(arc, px, py) {
    const [x, y, u, v] = segment(arc);
    const share = Math.max(0, Math.min(1, ((px - x) * (u - x) + (py - y) * (v - y)) / ((u - x) ** 2 + (v - y) ** 2 || 1)));
    return Math.hypot(x + share * (u - x) - px, y + share * (v - y) - py);
  }

  function nearest(count, distance, reach) {
    let best = -1;
    for (let index = 0; index < count; index++) {
      const own = distance(index);
      if (own < reach) [best, reach] = [index, own];
    }
    return best;
  }

  const point = (node) => [at[2 * node], at[2 * node + 1]];
  const ofNode = (node) => (node < 0 ? null : { point: point(node), items: [{ name: labels[node], index: node, isArc: false }] });

  /** The arc, and all others between the same two nodes. */
  function ofArc(arc) {
    const pair = (other) => [nodeOf[2 * other], nodeOf[2 * other + 1]];
    const isAlike = (other) => other !== arc && [Math.min, Math.max].every((end) => end(...pair(other)) === end(...pair(arc)));
    const all = [arc, ...lengths.keys()].filter((other, place) => place === 0 || isAlike(other)).slice(0, 4);
    const items = all.map((index) => ({ name: pair(index).map((node) => labels[node]).join(" → "), index, isArc: true }));
    return { point: [0, 1].map((axis) => (point(pair(arc)[0])[axis] + point(pair(arc)[1])[axis]) / 2), items };
  }

  return {
    extent: [0, 1].map((axis) => labels.reduce((most, _, node) => Math.max(most, at[2 * node + axis]), 0)),
    closeUp: 45 / typical,
    sources: sources.map(point),
    sinks: sinks.map(point),
    draw(pen, size) {
      drawArcs(pen, size);
      drawNodes(pen, size);
    },
    pick(x, y) {
      const toNode = (node) => Math.hypot(place(node)[0] - x, place(node)[1] - y);
      const node = nearest(labels.length, toNode, state.column.is_by_arc ? radius() + 2 : 14);
      const arc = node < 0 ? nearest(arcs, (index) => distanceToArc(index, x, y), 12) : -1;
      return arc < 0 ? ofNode(node) : ofArc(arc);
    },
    find: (text) => {
      const holdsIt = (label) => label.toLowerCase().includes(text.toLowerCase());
      return ofNode(labels.includes(text) ? labels.indexOf(text) : labels.findIndex(holdsIt));
    },
  };
}
