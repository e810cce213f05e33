// The controls of book/live.md. The build puts the starting pictures in front, as PICTURES.

import { dabsBetween } from "./mask.js";
import { Scene, start } from "./scene.js";
import { View } from "./view.js";

const SHARP = 560; // pixels across the large picture
const QUICK = 240; // the same while it moves
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const form = document.getElementById("live");
const controls = form.elements;
const canvases = form.querySelectorAll("canvas");
const large = form.querySelector("[data-shows=filled]");

const view = new View();
const scenes = {}; // by the value of the picture's button
let scores = {}; // of each method that has filled the present damage
let ownName = "";
let moving = null; // while the view moves, the timer after which it counts as still
let requested = 0;

/** Draw at the next chance, once, however often this is called before then. */
function draw() {
  cancelAnimationFrame(requested);
  requested = requestAnimationFrame(() => {
    view.zoom = 2 ** controls.zoom.value;
    view.inside = controls.view.value === "inside";
    view.draw(form.scene, canvases, moving ? QUICK : SHARP);
    report();
  });
}

/** Draw a view that has moved: coarsely now, and sharply once it is still. */
function move() {
  clearTimeout(moving);
  moving = setTimeout(() => {
    moving = null;
    draw();
  }, 150);
  draw();
}

function report() {
  const { progress, lost, strokes, running } = form.scene;
  const decibels = (value) => Number.isFinite(value) ? `${value.toFixed(1)} dB` : "exact";
  let text = running.length ? "Filling…" : "Let go to fill.";
  if (!lost.includes(1)) text = "Nothing is lost. Scratch the picture, or lose cells at random.";
  else if (!lost.includes(0)) text = "Every cell is lost, so there is nothing to fill from.";
  else if (progress === 1) {
    const { share, whole, inside } = scores[controls.method.value] ??= form.scene.score();
    text = `${Number((100 * share).toPrecision(2))}% lost. PSNR ${decibels(whole)} on the ` +
      `sphere, and ${decibels(inside)} in the lost cells.`;
  }
  if (controls.status.value !== text) controls.status.value = text;
  for (const label of form.querySelectorAll("[data-score]")) {
    const score = scores[label.dataset.score];
    label.textContent = score ? decibels(score.whole) : "–";
  }
  form.querySelector("progress").value = progress;
  controls.percent.value = `${controls.share.value}%`;
  controls.undo.disabled = controls.save.disabled = !strokes.length;
  controls.clear.disabled = !lost.includes(1);
  form.dataset.state = running.length ? "filling" : "ready";
}

function fail({ message = "" }) {
  controls.note.value = `The browser could not finish the work. ${message}`;
}

/** Show the damage as it is now. `afresh` drops the old fill at once. */
function damage(afresh) {
  scores = {};
  form.scene.damage(controls.share.value / 100, afresh);
  draw();
}

function fill(first = view.frame[2]) {
  form.dataset.state = "filling";
  form.scene.fill(controls.method.value, first, draw, fail);
  draw();
}

function restart() {
  damage(true);
  fill();
}

function show(name) {
  form.scene.stop();
  form.scene = scenes[name];
  controls.picture.value = name;
  restart();
}

/** Call `step(from, to)` as a pointer is dragged, with points from -1 to 1, and then `end()`. */
function follow(down, step, end) {
  const canvas = down.target;
  const pointOf = ({ clientX, clientY }) => {
    const { left, top, width } = canvas.getBoundingClientRect();
    return [2 * (clientX - left) / width - 1, 1 - 2 * (clientY - top) / width];
  };
  let last = pointOf(down);
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = (event) => {
    if (event.pointerId === down.pointerId) step(last, last = pointOf(event));
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (event.pointerId !== down.pointerId) return;
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    end();
  };
  step(last, last);
}

function turn(down) {
  follow(down, (from, to) => {
    view.drag(to[0] - from[0], to[1] - from[1]);
    move();
  }, draw);
}

/** Paint between two points of the picture, as far as they are on the sphere. */
function brush(from, to) {
  const end = view.directionAt(...to);
  const radius = controls.brush.value / view.zoom;
  if (end) form.scene.extend(dabsBetween(view.directionAt(...from) ?? end, end, radius));
  damage(false);
}

function scratch(down) {
  const { strokes } = form.scene;
  strokes.push([]);
  follow(down, brush, () => {
    if (!strokes.at(-1).length) strokes.pop();
    fill(strokes.at(-1)?.at(-1).centre);
  });
}

async function load(file) {
  controls.note.value = `Reading ${file.name}…`;
  try {
    scenes.own = await Scene.read(file);
  } catch {
    controls.note.value = `This browser cannot read ${file.name}. Load a JPEG or PNG copy of ` +
      "it: the copy's mask will fit the original too.";
    return;
  }
  ownName = file.name.replace(/\.[^.]*$/, "");
  const { width, height } = scenes.own.size;
  controls.note.value = `${file.name} has ${width} × ${height} pixels.`;
  if (Math.abs(width / height - 2) > 0.02) {
    controls.note.value += " A whole panorama is twice as wide as it is high, so this one looks " +
      "stretched. Its mask will still fit.";
  }
  form.querySelector("[value=own]").parentNode.hidden = false;
  controls.view.value = "inside";
  controls.share.value =
    controls.zoom.value =
    view.lon =
    view.lat =
      0;
  show("own");
  form.scrollIntoView({ block: "nearest" });
}

function save() {
  const { strokes, size } = form.scene;
  const name = controls.picture.value === "own" ? ownName : controls.picture.value;
  const link = Object.assign(document.createElement("a"), { download: `${name}-mask.png` });
  controls.note.value = "Making the mask…";
  start({ task: "mask", dabs: strokes.flat(), ...size }, ({ file }) => {
    link.href = URL.createObjectURL(file);
    link.click();
    controls.note.value = `The mask is ${link.download}, of ${size.width} × ${size.height} pixels.`;
  }, fail);
}

function undo(count) {
  form.scene.keep(count);
  damage(false);
  fill();
}

function listen() {
  for (const canvas of canvases) {
    canvas.onpointerdown = (down) => {
      if (!down.isPrimary || down.button) return;
      if (canvas === large && controls.tool.value === "scratch" && !down.shiftKey) scratch(down);
      else turn(down);
    };
  }
  large.onkeydown = (event) => {
    if (event.key in ARROWS) view.drag(...ARROWS[event.key].map((sign) => sign / 20));
    else if (event.key === "Enter") {
      form.scene.strokes.push([]);
      brush([0, 0], [0, 0]);
      fill();
    } else return;
    event.preventDefault();
    move();
  };
  form.onchange = ({ target }) => {
    if (target.name === "picture") show(target.value);
    if (target.name === "file" && target.files.length) load(target.files[0]);
    if (target.name === "method") {
      form.scene.damage(controls.share.value / 100, true); // the scores stay, to be compared
      fill();
    }
    draw();
  };
  controls.share.oninput = restart;
  controls.zoom.oninput = move;
  controls.file.onclick = () => controls.file.value = ""; // so that the same file loads again
  controls.undo.onclick = () => undo(form.scene.strokes.length - 1);
  controls.clear.onclick = () => {
    controls.share.value = 0;
    undo(0);
  };
  controls.save.onclick = save;
  controls.down.onclick = () => {
    controls.view.value = "inside";
    view.lat = -Math.PI / 2;
    draw();
  };
}

/** Open on the Earth with one scratch, so that the first sight says what the page does. */
async function open() {
  for (const [name, text] of Object.entries(PICTURES)) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    scenes[name] = await Scene.read(new Blob([bytes], { type: "image/jpeg" }));
  }
  Object.assign(view, { lon: 0.45, lat: 0.35 });
  form.scene = scenes.earth;
  form.scene.strokes.push([]);
  const wave = (k) => [k / 20 - 0.6, 0.2 + 0.16 * Math.sin(k / 3)];
  for (let k = 0; k < 22; k++) brush(wave(k), wave(k + 1));
  fill();
  listen();
}

open().catch(fail);
