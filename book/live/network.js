// One pass of our S2HaarNet over a tile, as in s2inpaint/networks.py.

import { at, enlarged, gridOf, halve, roughFill, softMeans, zeros } from "./grids.js";

/** The mean step between neighbouring cells, over about 12 by 12 cells. */
function contrastOf(x) {
  const step = (row, col) =>
    Math.abs(at(x, row + 1, col) - at(x, row, col)) +
    Math.abs(at(x, row, col + 1) - at(x, row, col));
  const means = softMeans(gridOf(x.height, x.width, step));
  const read = (row, col) => at(means, row, col);
  return gridOf(x.height, x.width, (row, col) => enlarged(read, 4, row, col));
}

const NEIGHBOURS = [[-1, -1], [-1, 0], [-1, 1], [0, -1], [0, 1], [1, -1], [1, 0], [1, 1]];

/** The network's estimate at the unknown cells of a tile, whose sides are multiples of 16. */
export function withNetwork(layers, tile, known) {
  const x = roughFill(tile, known);
  const contrast = contrastOf(x);
  // Each cell gets its eight differences, its mask, a noise level of 0, and 1 for a first pass.
  const features = zeros(x.height, x.width, 11);
  x.data.forEach((value, i) => {
    const row = Math.floor(i / x.width);
    const col = i % x.width;
    const unit = 1 / (contrast.data[i] + 0.05);
    const differences = NEIGHBOURS.map(([r, c]) => (at(x, row + r, col + c) - value) * unit);
    features.data.set([...differences, known.data[i], 0, 1], 11 * i);
  });
  const unknown = { ...known, data: known.data.map((value) => 1 - value) };
  const { data, depth } = stage(layers, features, unknown);
  return { ...x, data: x.data.map((value, i) => value + contrast.data[i] * data[depth * i]) };
}

/** The encoder and the decoder, over three levels. The result is right at the `wanted` cells. */
function stage(layers, features, wanted) {
  const blocksOf = (name) => {
    const firsts = Object.keys(layers).filter((key) => key.match(`^${name}.*first`));
    return firsts.map((_, k) => [layers[`${name}.${k}.first`], layers[`${name}.${k}.second`]]);
  };
  const residuals = (name, x, where) => {
    for (const [first, second] of blocksOf(name)) {
      x = add(convolve(second, relu(convolve(first, x, where)), where), x);
    }
    return x;
  };
  // A convolution looks one cell further, so the decoder may skip all but these cells.
  const fine = grown(wanted, 2 * blocksOf("decoders.0").length + 1);
  const needed = [fine, grown(halve(fine), 2 * blocksOf("decoders.1").length)];

  let x = relu(convolve(layers.head, features));
  const skips = [];
  for (const k of [0, 1]) {
    skips[k] = residuals(`encoders.${k}`, x);
    x = convolve(layers[`downs.${k}`], skips[k]);
  }
  x = residuals("bottom", x);
  for (const k of [1, 0]) {
    const up = unfold(convolve(layers[`ups.${k}`], x, halve(needed[k])));
    const skip = convolve(layers[`joins.${k}.skip`], skips[k], needed[k]);
    x = add(convolve(layers[`joins.${k}.up`], up, needed[k]), skip);
    x = residuals(`decoders.${k}`, x, needed[k]);
  }
  return convolve(layers.tail, x, wanted);
}

/** The cells within `reach` of one that is not zero. */
function grown({ height, width, data }, reach) {
  const result = zeros(height, width);
  data.forEach((value, i) => {
    if (!value) return;
    const row = Math.floor(i / width);
    const left = Math.max(i % width - reach, 0);
    const right = Math.min(i % width + reach + 1, width);
    for (let r = Math.max(row - reach, 0); r <= row + reach; r++) {
      result.data.fill(1, r * width + left, r * width + right);
    }
  });
  return result;
}

function relu(x) {
  for (let i = 0; i < x.data.length; i++) x.data[i] = Math.max(x.data[i], 0);
  return x;
}

function add(x, y) {
  for (let i = 0; i < x.data.length; i++) x.data[i] += y.data[i];
  return x;
}

/** Deal each cell's channels out to its four children, the upper two first. */
function unfold({ height, width, depth, data }) {
  const fine = zeros(2 * height, 2 * width, depth / 4);
  for (let i = 0; i < height * width; i++) {
    const upper = (i + width * Math.floor(i / width)) * depth / 2;
    const middle = (i + 0.5) * depth;
    fine.data.set(data.subarray(i * depth, middle), upper);
    fine.data.set(data.subarray(middle, (i + 1) * depth), upper + width * depth / 2);
  }
  return fine;
}

/** A grid inside a border of zeros. */
function padded({ height, width, depth, data }) {
  const grid = zeros(height + 2, width + 2, depth);
  for (let row = 0; row < height; row++) {
    const line = data.subarray(row * width * depth, (row + 1) * width * depth);
    grid.data.set(line, ((row + 1) * grid.width + 1) * depth);
  }
  return grid;
}

/** A convolution of size 1 or 3 keeps the grid's sides, and one of size 2 halves them. */
function convolve({ size, weights, bias }, x, where) {
  const stride = size === 2 ? 2 : 1;
  const y = zeros(x.height / stride, x.width / stride, bias.length);
  const { width, depth, data } = size === 3 ? padded(x) : x;
  const shape = { size, run: size * depth, line: width * depth, next: stride * depth };
  for (let row = 0; row < y.height; row++) {
    for (let col = 0; col < y.width; col += 2) {
      const cell = row * y.width + col;
      if (where && !where.data[cell] && !where.data[cell + 1]) continue;
      const from = stride * (row * width + col) * depth;
      twoCells(weights, bias, shape, data, from, y.data, cell * y.depth);
    }
  }
  return y;
}

/**
 * Nearly all the time is spent here. Four channels of two cells are summed at once, so that
 * each number that is read serves several sums. The weights lie in the order that they are read.
 */
function twoCells(weights, bias, { size, run, line, next }, x, from, y, to) {
  const depth = bias.length;
  let w = 0;
  for (let c = 0; c < depth; c += 4) {
    let a0 = bias[c], a1 = bias[c + 1], a2 = bias[c + 2], a3 = bias[c + 3];
    let b0 = a0, b1 = a1, b2 = a2, b3 = a3;
    for (let start = from; start < from + size * line; start += line) {
      for (let i = start; i < start + run; i++, w += 4) {
        const a = x[i], b = x[i + next];
        const w0 = weights[w], w1 = weights[w + 1], w2 = weights[w + 2], w3 = weights[w + 3];
        a0 += a * w0, a1 += a * w1, a2 += a * w2, a3 += a * w3;
        b0 += b * w0, b1 += b * w1, b2 += b * w2, b3 += b * w3;
      }
    }
    const left = to + c, right = left + depth;
    y[left] = a0, y[left + 1] = a1, y[left + 2] = a2, y[left + 3] = a3;
    y[right] = b0, y[right + 1] = b1, y[right + 2] = b2, y[right + 3] = b3;
  }
}
