// Filling one channel of the sphere, as s2inpaint/filling/ does: its scale, wide holes and tiles.
// A method is a generator, which writes into `x` and yields the share of its work that is done.

import { enlarged, gridOf } from "./grids.js";
import { clamp, directionOf, dot, indexOf, sideOf, signalOf } from "./sphere.js";

const SPREAD = 50; // the standard deviation that the observed cells are scaled to
const HALO = 16; // cells around a tile
const STEP = 16; // tiles start and end on multiples of this
const BLOCK = 8; // a block is deep in a hole if neither it nor its neighbours has a known cell
const SIGHT = 6; // blocks beyond which a cell has no say in a filled value

/** The maps from a channel's values to the levels that the methods work in, and back. */
export function scaleOf(observed) {
  const average = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  const mean = average(observed);
  const unit = (Math.sqrt(average(observed.map((value) => (value - mean) ** 2))) || 1) / SPREAD;
  const low = observed.reduce((a, b) => Math.min(a, b));
  const high = observed.reduce((a, b) => Math.max(a, b));
  return {
    forward: (value) => (value - mean) / unit,
    backward: (level) => clamp(level * unit + mean, low, high),
  };
}

/** A rectangle of one face, which may reach past its borders. */
function windowOf(signal, { face, top, left, height, width }, halo) {
  const n = sideOf(signal);
  const read = (row, col) => signal[indexOf(n, face, top - halo + row, left - halo + col)];
  return gridOf(height + 2 * halo, width + 2 * halo, read);
}

/** The sum of each block of `side` by `side` cells. */
function sums(signal, side) {
  const n = sideOf(signal);
  const span = Math.min(side, n);
  const totals = new Float32Array(signal.length / span ** 2);
  for (let i = 0; i < signal.length; i++) {
    totals[Math.floor(i / n / span) * n / span + Math.floor(i % n / span)] += signal[i];
  }
  return totals;
}

/** The blocks that are within `reach` of one that is not zero. */
function around(blocks, reach) {
  return signalOf(sideOf(blocks), (face, top, left) => {
    return windowOf(blocks, { face, top, left, height: 1, width: 1 }, reach).data.some(Boolean);
  });
}

/** Each block's value at each of its cells. */
function cellsOf(blocks, n) {
  const m = sideOf(blocks);
  const block = (index) => Math.floor(index / BLOCK);
  return signalOf(n, (face, row, col) => blocks[(face * m + block(row)) * m + block(col)]);
}

/** The cells that have a say in the fill of those that are not zero. */
export function inSightOf(cells) {
  return cellsOf(around(sums(cells, BLOCK), SIGHT), sideOf(cells));
}

/**
 * Run a method, after taking the depths of wide holes from the next coarser grid.
 * Only the cells that are `near` have a say in the result, so other gaps are skipped.
 */
export function* coarseToFine(method, x, unknown, near = unknown) {
  const n = sideOf(x);
  const known = unknown.map((value) => !value);
  const deep = cellsOf(around(sums(known, BLOCK), 1), n).map((seen, i) => !seen && near[i]);
  if (n > BLOCK && deep.includes(1)) {
    const count = sums(known, 2);
    const means = sums(x, 2).map((total, i) => total / Math.max(count[i], 1));
    const empty = count.map((value) => value === 0);
    Array.from(coarseToFine(method, means, empty, inSightOf(sums(deep, 2))));
    const fine = signalOf(n, (face, row, col) => {
      return enlarged((r, c) => means[indexOf(n / 2, face, r, c)], 2, row, col);
    });
    x.set(x.map((value, i) => deep[i] ? fine[i] : value));
  }
  yield* method(x, unknown.map((value, i) => value && near[i] && !deep[i]));
}

/** Boxes around some blocks of a face: cropped, and halved wherever that saves work. */
function cover(blocks) {
  if (!blocks.length) return [];
  const top = Math.min(...blocks.map(({ row }) => row));
  const left = Math.min(...blocks.map(({ col }) => col));
  const height = Math.max(...blocks.map(({ row }) => row)) + 1 - top;
  const width = Math.max(...blocks.map(({ col }) => col)) + 1 - left;
  const whole = [{ top, left, height, width }];
  if (blocks.length / (height * width) > 0.7) return whole;
  const isFirst = ({ row, col }) =>
    height > width ? row < top + Math.floor(height / 2) : col < left + Math.floor(width / 2);
  const halves = [...cover(blocks.filter(isFirst)), ...cover(blocks.filter((b) => !isFirst(b)))];
  const cost = (boxes) => boxes.reduce((sum, b) => sum + (b.height + 2) * (b.width + 2) + 6, 0);
  return cost(halves) < cost(whole) ? halves : whole;
}

/** Tiles that cover the unknown cells and little else, the nearest to a direction first. */
function tilesOf(unknown, first) {
  const busy = sums(unknown, STEP);
  const m = sideOf(busy);
  const places = Array.from({ length: m * m }, (_, i) => ({ row: Math.floor(i / m), col: i % m }));
  const tiles = [0, 1, 2, 3, 4, 5].flatMap((face) =>
    cover(places.filter((_, i) => busy[face * m * m + i])).map(({ top, left, height, width }) => ({
      face,
      top: STEP * top,
      left: STEP * left,
      height: STEP * height,
      width: STEP * width,
      nearness: dot(first, directionOf(m, face, top + (height - 1) / 2, left + (width - 1) / 2)),
    }))
  );
  return tiles.sort((a, b) => b.nearness - a.nearness);
}

/** Fill the unknown cells from `fillTile(tile, known)`. They are NaN until their turn comes. */
export function* byTiles(fillTile, first, x, unknown) {
  const n = sideOf(x);
  const given = x.slice();
  const known = unknown.map((value) => !value);
  x.set(x.map((value, i) => known[i] ? value : NaN));
  const tiles = tilesOf(unknown, first);
  if (!tiles.length) yield 1; // the coarser grids have filled everything
  for (const [done, tile] of tiles.entries()) {
    const filled = fillTile(windowOf(given, tile, HALO), windowOf(known, tile, HALO));
    for (let row = 0; row < Math.min(tile.height, n); row++) {
      for (let col = 0; col < Math.min(tile.width, n); col++) {
        const i = indexOf(n, tile.face, tile.top + row, tile.left + col);
        if (unknown[i]) x[i] = filled.data[(row + HALO) * filled.width + col + HALO];
      }
    }
    yield (done + 1) / tiles.length;
  }
}
