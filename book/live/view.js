// Drawing a scene: as a globe from outside, or as an ordinary view from its centre.

import { pixelAt } from "./mask.js";
import { N } from "./scene.js";
import { along, cellAt, clamp } from "./sphere.js";

const WORST = 50; // the error, in grey levels, that is drawn in the brightest colour

/** A colour as the four bytes of a canvas's pixel. */
const rgb = (red, green, blue) => 255 << 24 | (blue + 0.5) << 16 | (green + 0.5) << 8 | red + 0.5;
const PAINT = rgb(255, 40, 120);
const LOST = rgb(0, 0, 0);

export class View {
  lon = 0; // radians, as is the latitude
  lat = 0;
  zoom = 1;
  inside = false;

  /** Turn so that the middle follows a drag. The picture spans -1 to 1, with y upward. */
  drag(x, y) {
    this.lon -= x / this.zoom;
    this.lat = clamp(this.lat - y / this.zoom, -Math.PI / 2, Math.PI / 2);
  }

  /** The directions of right, up and the middle of the picture. */
  get frame() {
    const { sin, cos } = Math;
    const { lon, lat } = this;
    return [
      [-sin(lon), cos(lon), 0],
      [-sin(lat) * cos(lon), -sin(lat) * sin(lon), cos(lat)],
      [cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)],
    ];
  }

  /** The direction under a point of the picture, or null beside the globe. */
  directionAt(x, y, frame = this.frame) {
    const depth = this.inside ? this.zoom ** 2 : this.zoom ** 2 - x * x - y * y;
    return depth > 0 ? along(frame, x, y, Math.sqrt(depth)) : null;
  }

  /** For each pixel of the picture, its cell and its pixel of the panorama, or else -1. */
  #look(size, { width, height }) {
    const key = [size, width, height, this.lon, this.lat, this.zoom, this.inside].join();
    if (key === this.key) return;
    this.key = key;
    this.cells = new Int32Array(size * size).fill(-1);
    this.pixels = this.cells.slice();
    const frame = this.frame;
    for (let i = 0; i < size * size; i++) {
      const x = (2 * (i % size) + 1) / size - 1;
      const y = 1 - (2 * Math.floor(i / size) + 1) / size;
      const direction = this.directionAt(x, y, frame);
      if (direction) this.cells[i] = cellAt(N, direction);
      if (this.inside) this.pixels[i] = pixelAt(width, height, direction);
    }
  }

  /** Draw each canvas by its `data-shows`: the fill at `size`, and the others at half of that. */
  draw(scene, canvases, size) {
    this.#look(size, scene.photo);
    const colours = coloursOf(scene);
    for (const canvas of canvases) {
      const colour = colours[canvas.dataset.shows];
      const step = canvas.dataset.shows === "filled" ? 1 : 2;
      const side = canvas.width = canvas.height = size / step;
      const image = new ImageData(side, side);
      const out = new Int32Array(image.data.buffer);
      for (let i = 0; i < out.length; i++) {
        const at = step * (Math.floor(i / side) * size + i % side);
        if (this.cells[at] >= 0) out[i] = colour(this.cells[at], this.pixels[at]);
      }
      canvas.getContext("2d").putImageData(image, 0, 0);
    }
  }
}

/** Each panel's colour at a cell. An ordinary view has a pixel too, which is sharper. */
function coloursOf(scene) {
  const photo = new Int32Array(scene.photo.data.buffer);
  const ofCell = ([red, green, blue], cell) => rgb(red[cell], green[cell], blue[cell]);
  const off = (c, cell) => Math.abs(scene.filled[c][cell] - scene.truth[c][cell]);
  const error = (cell) => (off(0, cell) + off(1, cell) + off(2, cell)) / 3;

  const truth = (cell, pixel) => pixel < 0 ? ofCell(scene.truth, cell) : photo[pixel];
  const mark = (cell, pixel) => {
    if (!scene.lost[cell]) return null;
    if (!scene.isPainted(cell)) return LOST;
    return pixel < 0 || scene.paintOnPhoto[pixel] ? PAINT : null;
  };
  return {
    truth,
    damaged: (cell, pixel) => mark(cell, pixel) ?? truth(cell, pixel),
    filled: (cell, pixel) => {
      const colour = mark(cell, pixel);
      if (colour === null) return truth(cell, pixel);
      return Number.isNaN(error(cell)) ? colour : ofCell(scene.filled, cell);
    },
    error: (cell) => {
      const heat = 3 * Math.sqrt(Math.min(error(cell) / WORST || 0, 1));
      const [red, green, blue] = [clamp(heat, 0, 1), clamp(heat - 1, 0, 1), clamp(heat - 2, 0, 1)];
      return rgb(45 + 210 * red, 50 + 205 * green, 70 + 185 * blue);
    },
  };
}
