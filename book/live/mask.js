// Paint on the sphere, and its mask at any size. A dab of paint is a cap: a unit vector
// `centre`, and a `radius` in radians. A panorama has north in row 0, as in s2inpaint/sampling.py.

import { clamp, dot } from "./sphere.js";

/** The index of the pixel under a direction. */
export function pixelAt(width, height, [x, y, z]) {
  const row = Math.floor(Math.acos(clamp(z, -1, 1)) / Math.PI * height);
  const col = Math.floor((Math.atan2(y, x) / (2 * Math.PI) + 0.5) * width);
  return Math.min(row, height - 1) * width + col % width;
}

/** The dabs that lead from one direction to another, so close that they make a line. */
export function dabsBetween(from, to, radius) {
  const count = Math.ceil(3 * Math.acos(Math.min(1, dot(from, to))) / radius) || 1;
  return Array.from({ length: count }, (_, k) => {
    const share = (k + 1) / count;
    const point = from.map((value, axis) => value + share * (to[axis] - value));
    return { centre: point.map((value) => value / Math.hypot(...point)), radius };
  });
}

/** Whiten the pixels under a dab. `rowOf(row)` gives a row of the panorama. */
export function paint({ centre: [x, y, z], radius }, width, height, rowOf) {
  const polar = Math.atan2(Math.hypot(x, y), z);
  const middle = (Math.atan2(y, x) / (2 * Math.PI) + 0.5) * width - 0.5;
  const top = Math.max(0, Math.ceil((polar - radius) / Math.PI * height - 0.5));
  const bottom = Math.min(height - 1, (polar + radius) / Math.PI * height - 0.5);
  for (let row = top; row <= bottom; row++) {
    // By the law of cosines, a cap meets a row in one run of longitudes, or all the way round.
    const angle = (row + 0.5) / height * Math.PI;
    const cosine = (Math.cos(radius) - Math.cos(angle) * z) / (Math.sin(angle) * Math.sin(polar));
    const half = Math.acos(clamp(cosine, -1, 1)) / (2 * Math.PI) * width;
    const start = Math.ceil(middle - half);
    const end = Math.floor(middle + half) + 1;
    const pixels = rowOf(row).fill(255, Math.max(start, 0), end);
    if (start < 0) pixels.fill(255, start); // the run wraps past the left edge
    if (end > width) pixels.fill(255, 0, end - width);
  }
}

/** A chunk of a PNG file: its length, its name, its bytes and their CRC-32. */
function chunk(name, bytes) {
  const whole = new Uint8Array(bytes.length + 12);
  whole.set(new TextEncoder().encode(name), 4);
  whole.set(bytes, 8);
  let crc = -1;
  for (const byte of whole.subarray(4, -4)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  const numbers = new DataView(whole.buffer);
  numbers.setUint32(0, bytes.length);
  numbers.setInt32(whole.length - 4, ~crc);
  return whole;
}

/** A grey PNG file, white under the dabs. No canvas makes it, as a phone's cannot be so large. */
export async function maskFile({ dabs, width, height }) {
  const blank = new Uint8Array(width + 1); // a row starts with its filter, and 0 is none
  const rows = new Array(height).fill(blank);
  const rowOf = (row) => {
    if (rows[row] === blank) rows[row] = blank.slice();
    return rows[row].subarray(1);
  };
  for (const dab of dabs) paint(dab, width, height, rowOf);

  const deflate = new CompressionStream("deflate");
  const packed = new Response(deflate.readable).arrayBuffer();
  const writer = deflate.writable.getWriter();
  for (const row of rows) await writer.write(row);
  await writer.close();

  const header = new DataView(new ArrayBuffer(13));
  header.setUint32(0, width);
  header.setUint32(4, height);
  header.setUint8(8, 8); // bits in a pixel
  return new Blob([
    Uint8Array.of(137, 80, 78, 71, 13, 10, 26, 10),
    chunk("IHDR", new Uint8Array(header.buffer)),
    chunk("IDAT", new Uint8Array(await packed)),
    chunk("IEND", []),
  ], { type: "image/png" });
}
