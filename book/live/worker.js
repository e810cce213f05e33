// The slow work, which runs beside the page so that the page never freezes.
// The build puts the shipped weights in front, as LAYERS, and the frame's constants, as FOURIER.

import { byTiles, coarseToFine, scaleOf } from "./fill.js";
import { withFrame } from "./fourier.js";
import { maskFile } from "./mask.js";
import { withNetwork } from "./network.js";

/** Numbers that are stored as single-precision floats in base64. */
function decode(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Float64Array(new Float32Array(bytes.buffer));
}

for (const layer of Object.values(LAYERS)) {
  layer.weights = decode(layer.weights);
  layer.bias = decode(layer.bias);
}

// The functions that fill one tile, by the names of their methods in the package.
const METHODS = {
  haarnet: (tile, known) => withNetwork(LAYERS, tile, known),
  fourier: (tile, known) => withFrame(FOURIER, tile, known),
};

/** Fill one channel, which is NaN at its lost cells, and send it back after each step. */
function fill({ values, method, first }) {
  const unknown = values.map(Number.isNaN);
  const scale = scaleOf(values.filter((_, i) => !unknown[i]));
  const x = values.map((value, i) => unknown[i] ? 0 : scale.forward(value));
  const tiled = byTiles.bind(null, METHODS[method], first);
  for (const done of coarseToFine(tiled, x, unknown)) {
    const filled = values.map((value, i) => unknown[i] ? scale.backward(x[i]) : value);
    postMessage({ filled, done });
  }
}

/** A picture's red, green, blue and alpha at another size. */
function resized(picture, width, height) {
  const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  context.imageSmoothingQuality = "high";
  context.fillRect(0, 0, width, height); // transparent parts are black
  context.drawImage(picture, 0, 0, width, height);
  return context.getImageData(0, 0, width, height);
}

/** Decode a picture: to be shown with up to `shown` rows, and sampled with `rows` rows. */
async function read({ file, shown, rows }) {
  const picture = await createImageBitmap(file);
  const { width, height } = picture;
  const photo = resized(picture, Math.min(width, 2 * shown), Math.min(height, shown));
  const small = resized(picture, 2 * rows, rows);
  picture.close();
  postMessage({ size: { width, height }, photo, small, done: 1 }, [photo.data.buffer]);
}

async function mask(task) {
  postMessage({ file: await maskFile(task), done: 1 });
}

self.onmessage = async ({ data }) => {
  try {
    await { fill, read, mask }[data.task](data);
  } catch ({ message }) {
    postMessage({ error: { message }, done: 1 });
  }
};
