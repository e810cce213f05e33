// The equal-area cube, as in s2inpaint/grid.py, and its halos, as in filling/halos.py.
// A signal with n by n cells on each face is one flat array, face by face and row by row.

// For each face, the directions of its x axis (right), its y axis (up) and its centre.
// deno-fmt-ignore
const FRAMES = [
  [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
  [[-1, 0, 0], [0, 0, 1], [0, 1, 0]],
  [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
  [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
  [[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
  [[0, 1, 0], [1, 0, 0], [0, 0, -1]],
];

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const sideOf = (signal) => Math.sqrt(signal.length / 6);

/** The unit vector along x, y and z times the three axes of a frame. */
export function along([right, up, out], x, y, z) {
  const length = Math.sqrt(x * x + y * y + z * z);
  return [
    (x * right[0] + y * up[0] + z * out[0]) / length,
    (x * right[1] + y * up[1] + z * out[1]) / length,
    (x * right[2] + y * up[2] + z * out[2]) / length,
  ];
}

/** The unit vector at a position on a face. Cell centres are at whole numbers. */
export function directionOf(n, face, row, col) {
  const t = Math.tan(Math.PI / 6 * ((2 * col + 1) / n - 1));
  const v = 1 - (2 * row + 1) / n;
  const x = t * Math.sqrt(2 / (1 - t * t));
  const y = v * Math.sqrt((1 + x * x) / (2 + x * x - v * v));
  return along(FRAMES[face], x, y, 1);
}

/** The cell under a direction, on the nearest face other than `except`. */
function locate(n, direction, except) {
  let face = 0;
  let z = 0;
  for (let other = 0; other < 6; other++) {
    const height = dot(direction, FRAMES[other][2]);
    if (height > z && other !== except) {
      face = other;
      z = height;
    }
  }
  const x = dot(direction, FRAMES[face][0]) / z;
  const y = dot(direction, FRAMES[face][1]) / z;
  const u = 6 / Math.PI * Math.atan(x / Math.sqrt(2 + x * x));
  const v = y * Math.sqrt((2 + x * x) / (1 + x * x + y * y));
  return { face, row: ((1 - v) * n - 1) / 2, col: ((1 + u) * n - 1) / 2 };
}

/** The index of the cell under a direction. */
export function cellAt(n, direction) {
  const { face, row, col } = locate(n, direction, -1);
  return (face * n + clamp(Math.round(row), 0, n - 1)) * n + clamp(Math.round(col), 0, n - 1);
}

/** Fold an index into 0 to n - 1, by reflection at the ends. */
function mirror(index, n) {
  const turn = ((index % (2 * n)) + 2 * n) % (2 * n);
  return Math.min(turn, 2 * n - 1 - turn);
}

/** The index of a cell. Beyond a border, the next face is unfolded along that border. */
export function indexOf(n, face, row, col) {
  const pastRow = Math.max(-row, row - n + 1);
  const pastCol = Math.max(-col, col - n + 1);
  if (pastRow <= 0 && pastCol <= 0) return (face * n + row) * n + col;

  const border = pastRow >= pastCol
    ? directionOf(n, face, clamp(row, -0.5, n - 0.5), mirror(col, n))
    : directionOf(n, face, mirror(row, n), clamp(col, -0.5, n - 0.5));
  const next = locate(n, border, face);
  const depth = mirror(Math.max(pastRow, pastCol) - 1, n);
  const inward = (position) => {
    if (position < -0.5 + 1e-6) return depth;
    if (position > n - 0.5 - 1e-6) return n - 1 - depth;
    return Math.round(position);
  };
  return (next.face * n + inward(next.row)) * n + inward(next.col);
}

/** A new signal, whose cells hold `value(face, row, col)`. */
export function signalOf(n, value) {
  const signal = new Float32Array(6 * n * n);
  return signal.map((_, i) => value(Math.floor(i / (n * n)), Math.floor(i / n) % n, i % n));
}
