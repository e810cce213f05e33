// Shrinkage in the windowed Fourier frame, over a tile, as in s2inpaint/filling/fourier.py.

import { at, gridOf, roughFill, softMeans } from "./grids.js";

/** The weight of a cell at some distance, in PyTorch's bicubic interpolation. */
function cubic(distance) {
  const d = Math.abs(distance);
  return d < 1 ? (1.25 * d - 2.25) * d * d + 1 : -0.75 * (((d - 5) * d + 8) * d - 4);
}

/** A smooth copy of a tile. Left in, it would leak through the window into every frequency. */
function trendOf(x) {
  const means = softMeans(x);
  const between = (index, read) => {
    const position = (index + 0.5) / 4 - 0.5;
    const near = [-1, 0, 1, 2].map((offset) => Math.floor(position) + offset);
    return near.reduce((sum, k) => sum + cubic(position - k) * read(k), 0);
  };
  const rows = gridOf(means.height, x.width, (row, col) => between(col, (k) => at(means, row, k)));
  return gridOf(x.height, x.width, (row, col) => between(row, (k) => at(rows, k, col)));
}

/** The Fourier transform of a square, in place. With its two parts swapped, it is the inverse. */
function transformOf(side) {
  const angles = Float64Array.from({ length: side / 2 }, (_, k) => -2 * Math.PI * k / side);
  const cosines = angles.map(Math.cos);
  const sines = angles.map(Math.sin);
  const spareReal = new Float64Array(side * side);
  const spareImag = new Float64Array(side * side);

  // One step of Stockham's fast transform, down all the columns at once.
  function step(real, imag, toReal, toImag, span) {
    const half = side * side / 2;
    for (let start = 0; start < half; start += span) {
      const cos = cosines[start / side];
      const sin = sines[start / side];
      for (let i = start; i < start + span; i++) {
        const re = real[i] - real[i + half];
        const im = imag[i] - imag[i + half];
        toReal[i + start] = real[i] + real[i + half];
        toImag[i + start] = imag[i] + imag[i + half];
        toReal[i + start + span] = re * cos - im * sin;
        toImag[i + start + span] = re * sin + im * cos;
      }
    }
  }

  function columnsToRows(real, imag) {
    let parts = [real, imag, spareReal, spareImag];
    for (let span = side; span < side * side; span *= 2) {
      step(...parts, span);
      parts = [parts[2], parts[3], parts[0], parts[1]];
    }
    for (const [k, part] of [real, imag].entries()) {
      const done = parts[k] === part ? part.slice() : parts[k];
      for (let row = 0; row < side; row++) {
        for (let col = 0; col < side; col++) part[col * side + row] = done[row * side + col];
      }
    }
  }

  return (real, imag) => {
    columnsToRows(real, imag);
    columnsToRows(real, imag);
  };
}

/** Multiply each coefficient c by |c|⁴ / (|c|⁴ + t⁴), with t a multiple of the square's RMS. */
function shrink(real, imag, side, threshold) {
  const columns = side / 2 + 1; // the other columns mirror these
  let total = 0;
  for (let row = 0; row < side * side; row += side) {
    for (let i = row; i < row + columns; i++) total += real[i] ** 2 + imag[i] ** 2;
  }
  const level = threshold ** 2 * total / (side * columns) + 1e-20;
  for (let i = 0; i < side * side; i++) {
    const ratio = ((real[i] ** 2 + imag[i] ** 2) / level) ** 2;
    real[i] *= ratio / (ratio + 1);
    imag[i] *= ratio / (ratio + 1);
  }
}

/** Cut a tile into overlapping, faded squares, shrink their spectra, and add them up again. */
function shrunk({ height, width, data }, side, threshold, [down, right]) {
  const transform = transformOf(side);
  const sine = (k) => Math.sin(Math.PI * (k + 0.5) / side);
  const fade = gridOf(side, side, (row, col) => sine(row) * sine(col) / side).data;
  const sum = new Float64Array(data.length);
  const cells = new Int32Array(side * side);
  const real = new Float64Array(side * side);
  const imag = new Float64Array(side * side);
  for (let top = height - down; top < 2 * height - down; top += side / 2) {
    for (let left = width - right; left < 2 * width - right; left += side / 2) {
      for (let row = 0, i = 0; row < side; row++) {
        const line = (top + row) % height * width; // squares wrap round the tile's edges
        for (let col = 0; col < side; col++, i++) cells[i] = line + (left + col) % width;
      }
      for (let i = 0; i < cells.length; i++) real[i] = fade[i] * data[cells[i]];
      transform(real, imag.fill(0));
      shrink(real, imag, side, threshold);
      transform(imag, real);
      for (let i = 0; i < cells.length; i++) sum[cells[i]] += fade[i] * real[i];
    }
  }
  return sum;
}

/** The frame's estimate of a tile: the mean of its last iteration at each shift. */
export function withFrame({ WINDOW, GAMMA, THRESHOLDS, SHIFTS }, tile, known) {
  const rough = roughFill(tile, known);
  const result = trendOf(rough);
  const g = rough.data.map((value, i) => value - result.data[i]);
  let x = g;
  THRESHOLDS.forEach((threshold, k) => {
    const data = x.map((value, i) => value + GAMMA * known.data[i] * (g[i] - value));
    x = shrunk({ ...tile, data }, WINDOW, threshold, SHIFTS[k % SHIFTS.length]);
    if (k < THRESHOLDS.length - SHIFTS.length) return;
    x.forEach((value, i) => result.data[i] += value / SHIFTS.length);
  });
  return result;
}
