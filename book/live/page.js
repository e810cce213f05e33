// The controls of the live page. The build puts the starting pictures in front, as PICTURES.

import { cancelDrag, follow, isDragging } from "./drags.js";
import { abandonLoad, loadScene, saveMask, say } from "./files.js";
import { dabsBetween } from "./mask.js";
import { Scene } from "./scene.js";
import { decibels, statusOf, warningOf } from "./status.js";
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

/** A screen reader speaks an output whenever it is set, so an unchanged one is left alone. */
function write(output, text) {
  if (output.value !== text) output.value = text;
}

function report() {
  const { progress, lost, painting, history, running, hasSource } = form.scene;
  const method = controls.method.value;
  if (progress === 1 && lost.includes(1)) scores[method] ??= form.scene.score();
  write(controls.status, statusOf(form.scene, progress === 1 && scores[method]));
  write(controls.warning, warningOf(form.scene));
  for (const label of form.querySelectorAll("[data-score]")) {
    const score = scores[label.dataset.score];
    label.textContent = score && !Number.isNaN(score.inside) ? decibels(score.whole) : "–";
  }
  form.querySelector("progress").value = progress;
  controls.percent.value = `${controls.share.value}%`;
  controls.undo.disabled = !history.length;
  controls.save.disabled = !painting.strokes.length || !hasSource;
  controls.clear.disabled = !lost.includes(1);
  form.dataset.state = running.length ? "filling" : "ready";
}

function fail({ message = "" }) {
  form.scene?.stop();
  form.dataset.state = "ready";
  say(`The browser could not finish the work. ${message}`);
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
  cancelDrag();
  form.scene.stop();
  form.scene = scenes[name];
  controls.picture.value = name;
  restart();
}

function turn(down) {
  follow(down, (from, to) => {
    view.drag(to[0] - from[0], to[1] - from[1]);
    move();
  }, draw);
}

/** Paint between two points of the picture, as far as they are on the sphere and in sight. */
function brush(from, to) {
  const end = view.directionAt(...to);
  if (!end) return;
  const radius = controls.brush.value / view.zoom;
  const dabs = dabsBetween(view.directionAt(...from) ?? end, end, radius)
    .filter(({ centre }) => view.shows(centre));
  if (!dabs.length) return;
  form.scene.painting.extend(dabs);
  damage(false);
}

function beginStroke() {
  const { history, painting } = form.scene;
  history.push({ strokes: painting.strokes });
  painting.begin();
}

/** Fill from the end of the last stroke, or take it back if it is empty or was not `meant`. */
function endStroke(meant) {
  const { history, painting } = form.scene;
  const last = painting.strokes.at(-1).at(-1);
  if (!last) painting.strokes = history.pop().strokes; // nothing has changed, so the score stays
  else if (meant) fill(last.centre);
  else undo();
  draw();
}

function repaint({ strokes, share = controls.share.value }) {
  form.scene.painting.replace(strokes);
  controls.share.value = share;
  damage(false);
  fill();
}

function undo() {
  repaint(form.scene.history.pop());
}

function clear() {
  const { history, painting } = form.scene;
  history.push({ strokes: painting.strokes, share: controls.share.value });
  repaint({ strokes: [], share: 0 });
}

async function load(file) {
  const scene = await loadScene(file);
  if (!scene) return;
  scenes.own = scene;
  form.querySelector("[value=own]").parentNode.hidden = false;
  controls.view.value = "inside";
  controls.share.value = 0;
  controls.zoom.value = 0;
  Object.assign(view, { lon: 0, lat: 0 });
  show("own");
  report(); // a warning takes room, and must be scrolled into sight too
  form.querySelector(".stage").scrollIntoView({ block: "nearest" });
}

/** Cells that are lost at random are in no mask, so they come back: what is hidden is saved. */
function save() {
  if (form.scene.share) {
    controls.share.value = 0;
    restart();
  }
  saveMask(form.scene, form.scene === scenes.own).catch(fail);
}

function onPointer(down) {
  if (!down.isPrimary || down.button || isDragging()) return;
  if (down.target === large && controls.tool.value === "scratch" && !down.shiftKey) {
    beginStroke();
    follow(down, brush, endStroke);
  } else turn(down);
}

function onKey(event) {
  if (isDragging()) return;
  if (event.key in ARROWS) view.drag(...ARROWS[event.key].map((sign) => sign / 20));
  else if (event.key === "Enter") {
    beginStroke();
    brush([0, 0], [0, 0]);
    endStroke(true);
  } else return;
  event.preventDefault();
  move();
}

function onChange({ target }) {
  if (target.name === "picture") {
    abandonLoad();
    show(target.value);
  }
  if (target.name === "file" && target.files.length) load(target.files[0]);
  if (target.name === "method") {
    form.scene.damage(controls.share.value / 100, true); // the scores stay, to be compared
    fill();
  }
  draw();
}

function lookDown() {
  controls.view.value = "inside";
  view.lat = -Math.PI / 2;
  draw();
}

function listen() {
  for (const canvas of canvases) canvas.onpointerdown = onPointer;
  large.onkeydown = onKey;
  form.onchange = onChange;
  controls.share.oninput = restart;
  controls.zoom.oninput = move;
  controls.file.onclick = () => controls.file.value = ""; // so that the same file loads again
  for (const [name, act] of Object.entries({ undo, clear, save, down: lookDown })) {
    controls[name].onclick = () => isDragging() || act();
  }
}

/** Open on the Earth with one scratch, so that the first sight says what the page does. */
async function open() {
  for (const [name, text] of Object.entries(PICTURES)) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    scenes[name] = await Scene.read(new Blob([bytes], { type: "image/jpeg" }));
    scenes[name].name = name;
  }
  Object.assign(view, { lon: 0.45, lat: 0.35 });
  form.scene = scenes.earth;
  beginStroke();
  const wave = (k) => [k / 20 - 0.6, 0.2 + 0.16 * Math.sin(k / 3)];
  for (let k = 0; k < 22; k++) brush(wave(k), wave(k + 1));
  fill();
  listen();
  if (controls.file.files.length) load(controls.file.files[0]); // chosen while the page opened
}

open().catch(fail);
