// A panorama on the sphere, its damage, and the workers that fill it.
// The build puts the workers' script in front of this one, as the text WORKER.

import { paint, pixelAt } from "./mask.js";
import { directionOf, signalOf } from "./sphere.js";

export const N = 128; // cells along the side of a face
const CELL = Math.PI / 2 / N; // the side of a cell, in radians
const SHOWN = 2048; // the most rows of a panorama that are shown

// Cells take their colour and their paint from a small panorama, with a pixel or two to a cell.
const ROWS = 3 * N;
const PIXELS = Int32Array.from(signalOf(N, (face, row, col) => {
  return pixelAt(2 * ROWS, ROWS, directionOf(N, face, row, col));
}));

// A cell is lost while the share of lost cells is above its own fixed, random number.
let seed = 1;
const CHANCE = signalOf(N, () => (seed = seed * 48271 % 2147483647) / 2147483647);

// A page that is opened from disk may not start a worker from a file, but it may from a blob.
const SCRIPT = URL.createObjectURL(new Blob([WORKER], { type: "text/javascript" }));
const idle = []; // workers that have finished, and are faster than new ones

/** Hand a task to a worker, which says how much is `done`. The result is a way to stop it. */
export function start(task, onMessage, onError) {
  const worker = idle.pop() ?? new Worker(SCRIPT);
  let busy = true;
  worker.onmessage = ({ data }) => {
    busy = data.done < 1;
    if (!busy) idle.push(worker);
    if (data.error) onError(data.error);
    else onMessage(data);
  };
  worker.onerror = onError;
  worker.postMessage(task);
  return () => {
    if (!busy) return;
    worker.onmessage = null;
    worker.terminate();
  };
}

export class Scene {
  strokes = []; // each is a list of dabs
  running = []; // for each worker that fills, the function that stops it
  progress = 1; // the share of the filling that is done

  /** The scene of a picture file. */
  static async read(file) {
    const task = { task: "read", file, shown: SHOWN, rows: ROWS };
    return new Scene(await new Promise((resolve, reject) => start(task, resolve, reject)));
  }

  constructor({ size, photo, small: { data } }) {
    this.size = size;
    this.photo = photo;
    this.truth = [0, 1, 2].map((c) => Float32Array.from(PIXELS, (pixel) => data[4 * pixel + c]));
    this.filled = this.truth.map((channel) => channel.slice()); // NaN where it is not filled yet
    this.lost = new Uint8Array(PIXELS.length);
    this.paintOnPhoto = new Uint8Array(this.photo.width * this.photo.height);
    this.paintOnCells = new Uint8Array(2 * ROWS * ROWS);
  }

  /** Add dabs to the last stroke. */
  extend(dabs) {
    this.strokes.at(-1).push(...dabs);
    this.#paint(dabs);
  }

  /** Keep only so many of the strokes. */
  keep(count) {
    this.strokes = this.strokes.slice(0, count);
    this.paintOnPhoto.fill(0);
    this.paintOnCells.fill(0);
    this.#paint(this.strokes.flat());
  }

  #paint(dabs) {
    const rowsOf = (pixels, width) => (row) => pixels.subarray(row * width, (row + 1) * width);
    const { width, height } = this.photo;
    for (const { centre, radius } of dabs) {
      paint({ centre, radius }, width, height, rowsOf(this.paintOnPhoto, width));
      // A cell that the paint only touches is lost too.
      paint({ centre, radius: radius + CELL }, 2 * ROWS, ROWS, rowsOf(this.paintOnCells, 2 * ROWS));
    }
  }

  isPainted(cell) {
    return this.paintOnCells[PIXELS[cell]] > 0;
  }

  /** Lose the painted cells, and a share of all. An old fill stays for now, unless `afresh`. */
  damage(share, afresh) {
    this.stop();
    for (let cell = 0; cell < PIXELS.length; cell++) {
      const lost = this.isPainted(cell) || CHANCE[cell] < share;
      if (lost && this.lost[cell] && !afresh) continue;
      this.lost[cell] = lost;
      for (let c = 0; c < 3; c++) this.filled[c][cell] = lost ? NaN : this.truth[c][cell];
    }
    this.progress = this.lost.includes(1) ? 0 : 1;
  }

  /** Fill the lost cells, from those near the direction `first`. Each colour has its own worker. */
  fill(method, first, onProgress, onError) {
    this.stop();
    if (!this.lost.includes(1) || !this.lost.includes(0)) return;
    const shares = [0, 0, 0];
    this.progress = 0;
    this.running = this.truth.map((channel, c) => {
      const values = channel.map((value, cell) => this.lost[cell] ? NaN : value);
      return start({ task: "fill", values, method, first }, ({ filled, done }) => {
        filled.forEach((value, cell) => {
          if (!Number.isNaN(value)) this.filled[c][cell] = value;
        });
        shares[c] = done;
        if (Math.min(...shares) <= this.progress) return; // another colour is still behind
        this.progress = Math.min(...shares);
        if (this.progress === 1) this.stop();
        onProgress();
      }, onError);
    });
  }

  stop() {
    for (const stop of this.running.splice(0)) stop();
  }

  /** The share of cells that are lost, and the PSNR of the 8-bit result: in all, and in those. */
  score() {
    let squares = 0;
    this.truth.forEach((channel, c) => {
      channel.forEach((value, cell) => squares += (Math.round(this.filled[c][cell]) - value) ** 2);
    });
    const count = this.lost.reduce((sum, lost) => sum + lost, 0);
    const psnr = (cells) => 10 * Math.log10(255 ** 2 / (squares / (3 * cells)));
    return { share: count / PIXELS.length, whole: psnr(PIXELS.length), inside: psnr(count) };
  }
}
