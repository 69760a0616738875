// A raster or a matrix: one pixel of an image for each cell.
/* global palette, state, valuesOf, shadeOf */
/* exported gridScene */

/** `block` cells a side make one pixel. A matrix has `labels` for its rows and columns, and a raster has none. */
function gridScene({ rows, columns, block, labels, sources, sinks }) {
  const image = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const channels = (colour) => [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
  const centre = (index) => [(index % columns) + 0.5, Math.floor(index / columns) + 0.5];
  let painted = null;

  function paint(values) {
    const pixels = new ImageData(columns, rows);
    const colours = ["#efefef", ...palette()].map(channels);
    for (let index = 0; index < values.length; index++) {
      pixels.data.set(colours[shadeOf(values[index], state.column) + 1], 4 * index);
      pixels.data[4 * index + 3] = Number.isNaN(values[index]) ? 0 : 255;
    }
    image.getContext("2d").putImageData(pixels, 0, 0);
    painted = values;
  }

  function ofCell(row, column) {
    if (!(row >= 0 && row < rows && column >= 0 && column < columns)) return null;
    const name = labels ? `${labels[row * block]} → ${labels[column * block]}` : `r${row * block}c${column * block}`;
    const index = row * columns + column;
    return { point: centre(index), items: [{ name: block > 1 ? `the block from ${name}` : name, index, isArc: false }] };
  }

  return {
    extent: [columns, rows],
    closeUp: 8,
    sources: sources.map(centre),
    sinks: sinks.map(centre),
    draw(pen) {
      if (painted !== valuesOf(state.column)) paint(valuesOf(state.column));
      pen.imageSmoothingEnabled = state.zoom < 1;
      pen.drawImage(image, state.left, state.top, columns * state.zoom, rows * state.zoom);
    },
    pick: (x, y) => ofCell(Math.floor((y - state.top) / state.zoom), Math.floor((x - state.left) / state.zoom)),
    find(text) {
      const place = labels ? [labels.indexOf(text), labels.indexOf(text)] : (/^r(\d+)c(\d+)$/.exec(text) ?? [0, -1, -1]).slice(1);
      return ofCell(...place.map((index) => Math.floor(index / block)));
    },
  };
}
