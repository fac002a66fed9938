// Joins the parts: opens recordings, and gives each key and button its action.
import { byId, clamp, clock, say } from "./dom.js";
import { Events } from "./events.js";
import { setUpKeys } from "./keys.js";
import { List } from "./list.js";
import { renderProgress, renderRecording, setUpChoices } from "./panel.js";
import { Player } from "./player.js";
import { Review } from "./review.js";
import { Sound } from "./sound.js";
import { Timeline } from "./timeline.js";
import { setUpTransfer } from "./transfer.js";
import { UNSURE, UNUSABLE, Work } from "./work.js";

const page = JSON.parse(byId("data").textContent);
const work = new Work(page.key, render);
const review = new Review(page, work);
const list = new List(review, openRecording);
const player = new Player(showPosition);
const timeline = new Timeline({
  seek,
  pick: (event) => events.pick(event),
  stretch: (start, end) => events.draw(start, end),
});
const events = new Events(review, player, timeline, render);
let current = null;
let lastPatient = "";

function render(withEvents = true) {
  renderProgress(review);
  list.render();
  list.mark(current);
  if (!current) return;
  renderRecording(review, current);
  if (withEvents) events.render();
}

function openRecording(recording, play = false) {
  if (recording && recording !== current) {
    lastPatient = (current && work.entry(current).patient) || lastPatient;
    current = recording;
    const sound = new Sound(page, recording);
    timeline.open(sound);
    events.open(recording);
    player.open(sound);
    if (play && byId("autoplay").checked) player.play(0);
  }
  render();
}

function showPosition() {
  timeline.moveCursor(player.position);
  byId("time").textContent = `${clock(player.position, 1)} / ${clock(current.duration, 1)}`;
  const text = player.playing ? "Pause" : "Play";
  if (byId("play").textContent !== text) byId("play").textContent = text;
}

function seek(time) {
  events.select(null);
  player.seek(time);
  timeline.moveCursor(player.position, true);
}

/** Labels the open recording, and opens the next one in the list that is still to do. */
function choose(label) {
  const [labelled, index] = [current, list.shown.indexOf(current)];
  const following = [...list.shown.slice(index + 1), ...list.shown.slice(0, index + 1)];
  review.label(labelled, label);
  const next = following.find((each) => !review.isDone(each));
  openRecording(next, true);
  const rest = next ? "Z undoes it." : "The list is done: download your labels.";
  say(`${labelled.name}: ${label}. ${rest}`);
}

function agree() {
  if (review.hiding) say("Predictions are hidden: choose a class.", true);
  else choose(review.classNamed(current.prediction.label) ?? noClassOf(current.prediction));
}

const noClassOf = ({ label }) => (label === UNUSABLE ? UNUSABLE : UNSURE);

function undo() {
  const step = work.undo();
  openRecording(step?.recording);
  say(step ? "The last change is undone." : "There is nothing to undo.");
}

function stepRecording(direction) {
  const index = list.shown.indexOf(current);
  openRecording(list.shown[index < 0 ? 0 : index + direction], true);
}

function setPatient(patient, gesture) {
  work.change(current, { patient: patient.trim() }, gesture);
  render(false);
}

function setLoudness(steps) {
  const menu = byId("loudness");
  menu.selectedIndex = clamp(menu.selectedIndex + steps, 0, menu.length - 1);
  player.decibels = Number(menu.value);
}

const pan = (share) => timeline.show(timeline.start + share * timeline.span, timeline.span);
const actions = {
  a: agree,
  u: () => choose(UNSURE),
  0: () => choose(UNUSABLE),
  z: undo,
  i: () => byId("patient").focus(),
  s: () => (lastPatient ? setPatient(lastPatient) : say("No patient has been named yet.", true)),
  ArrowDown: () => stepRecording(1),
  ArrowUp: () => stepRecording(-1),
  " ": () => {
    timeline.moveCursor(player.position, true);
    player.toggle();
  },
  ArrowRight: () => seek(player.position + timeline.span / 20),
  ArrowLeft: () => seek(player.position - timeline.span / 20),
  Home: () => seek(0),
  "Shift+ArrowRight": () => pan(0.5),
  "Shift+ArrowLeft": () => pan(-0.5),
  "+": () => timeline.zoom(0.5),
  "=": () => timeline.zoom(0.5),
  "-": () => timeline.zoom(2),
  f: () => timeline.show(0, current.duration),
  l: () => setLoudness(1),
  q: () => setLoudness(-1),
  n: () => events.step(1),
  p: () => events.step(-1),
  r: () => events.pick(),
  c: () => events.confirm(),
  x: () => events.label(""),
  Delete: () => events.label(""),
  m: () => events.markTime(),
  Escape: () => events.cancel(),
  d: () => byId("download").click(),
  "?": () => byId("help").showModal(),
};
page.classes.slice(0, 9).forEach((name, i) => {
  actions[i + 1] = () => (events.isDrawing ? events.label(name) : choose(name));
  actions[`Shift+${i + 1}`] = () => events.label(name);
});

for (const button of document.querySelectorAll("[data-key]")) {
  button.onclick = () => actions[button.dataset.key]();
}
// The second half of a double click would label the next recording, unheard.
byId("choices").addEventListener("click", (click) => click.detail > 1 && click.stopPropagation(), {
  capture: true,
});
byId("patient").oninput = () => setPatient(byId("patient").value, `patient/${current.path}`);
byId("loudness").onchange = () => setLoudness(0);
byId("hide").onchange = () => {
  review.hiding = byId("hide").checked;
  say("");
  render();
};
setUpChoices(page, choose);
setUpTransfer(review, render);
if (page.recordings.length) setUpKeys(actions);
list.render();
openRecording(list.shown.find((each) => !review.isDone(each)) ?? list.shown[0]);
