// Flat pieces of a face, and the rough fill that both methods start from.
// A grid has a height, a width and a depth of channels. Its data is flat, with channels last.

import { clamp } from "./sphere.js";

export function zeros(height, width, depth = 1) {
  return { height, width, depth, data: new Float64Array(height * width * depth) };
}

/** A grid of one channel, which holds `value(row, col)`. */
export function gridOf(height, width, value) {
  const grid = zeros(height, width);
  for (let i = 0; i < height * width; i++) grid.data[i] = value(Math.floor(i / width), i % width);
  return grid;
}

/** A value of a grid of one channel. Outside it, that of the nearest cell. */
export function at({ height, width, data }, row, col) {
  return data[clamp(row, 0, height - 1) * width + clamp(col, 0, width - 1)];
}

/** The same, but zero outside. */
function atOrZero({ height, width, data }, row, col) {
  return row >= 0 && row < height && col >= 0 && col < width ? data[row * width + col] : 0;
}

/** The 3 by 3 binomial filter at one cell. */
function blur(x, row, col) {
  const line = (r) => atOrZero(x, r, col - 1) + 2 * atOrZero(x, r, col) + atOrZero(x, r, col + 1);
  return (line(row - 1) + 2 * line(row) + line(row + 1)) / 16;
}

/** The means of blocks of 4 by 4 cells, blurred. */
export function softMeans(x) {
  const means = halve(halve(x));
  const ones = gridOf(means.height, means.width, () => 1);
  return gridOf(ones.height, ones.width, (r, c) => blur(means, r, c) / blur(ones, r, c));
}

/** The means of blocks of 2 by 2 cells. */
export function halve(x) {
  const pair = (row, col) => atOrZero(x, row, col) + atOrZero(x, row, col + 1);
  const mean = (row, col) => (pair(2 * row, 2 * col) + pair(2 * row + 1, 2 * col)) / 4;
  return gridOf(Math.ceil(x.height / 2), Math.ceil(x.width / 2), mean);
}

/** One cell of a grid that is enlarged bilinearly. `read(row, col)` gives the small grid. */
export function enlarged(read, factor, row, col) {
  const y = (row + 0.5) / factor - 0.5;
  const x = (col + 0.5) / factor - 0.5;
  const top = Math.floor(y);
  const left = Math.floor(x);
  const line = (r) => (left + 1 - x) * read(r, left) + (x - left) * read(r, left + 1);
  return (top + 1 - y) * line(top) + (y - top) * line(top + 1);
}

/** Local means of the known cells, taken wider where those are few. */
function spread(total, weight) {
  if (total.data.length === 1) {
    return gridOf(1, 1, () => total.data[0] / Math.max(weight.data[0], 1e-12));
  }
  const wider = spread(halve(total), halve(weight));
  const read = (row, col) => at(wider, row, col);
  return gridOf(total.height, total.width, (row, col) => {
    const prior = enlarged(read, 2, row, col);
    return (blur(total, row, col) + 0.02 * prior) / (blur(weight, row, col) + 0.02);
  });
}

/** A tile whose unknown cells hold those local means. `known` holds 1 and 0. */
export function roughFill(x, known) {
  const means = spread({ ...x, data: x.data.map((value, i) => value * known.data[i]) }, known);
  return { ...x, data: x.data.map((value, i) => known.data[i] ? value : means.data[i]) };
}
