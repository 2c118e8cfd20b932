"use strict";

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const frames = run.frames;
const last = frames.length - 1;
const firingsBy = (frameIndex) => frames.filter((frame, i) => i <= frameIndex && frame.event !== null).length;
const svg = document.querySelector("#diagram svg");
const parts = (role) => [...svg.querySelectorAll(`:scope > g.${role}`)];
const edges = parts("edge");
const halos = parts("halo");
const labels = new Map(parts("label").map((label) => [label.dataset.name, label]));
const families = new Map(run.families.map(([name, size, members]) => [name, { size, members }]));
const homes = new Map(run.homes);
const home = (name) => homes.get(name) ?? name; // the node that stands for it: a family or a closed part
const SECONDS_PER_FIRING = 1.2; // at the normal pace: half to look at a firing, and half for time to pass

let index = 0; // of the frame on show
let time = 0;
let state = null;
let request = null; // the animation frame asked for, while playing

// The state of the run

function stateAt(frameIndex) {
  const marking = new Map();
  const clocks = new Map();
  let before = new Map();
  for (let i = 0; i <= frameIndex; i++) {
    const frame = frames[i];
    if (i === frameIndex) before = new Map(marking);
    for (const [name, value] of frame.changes) marking.set(name, value);
    for (const [name, value] of frame.flows.at(-1)?.[1] ?? []) marking.set(name, value);
    for (const [name, , count, readings] of frame.visits) clocks.set(name, { since: frame.time, count, readings });
  }
  return { marking, before, clocks };
}

function flowingNow() {
  const samples = frames[index].flows;
  if (!samples.length) return [];
  const next = samples.findIndex(([at]) => at > time);
  if (next < 1) return samples.at(next)[1];
  const [[from, early], [to, late]] = samples.slice(next - 1, next + 1);
  const share = (time - from) / (to - from);
  return early.map(([name, value], i) => [name, value + share * (late[i][1] - value)]);
}

function clocksNow(name) {
  const { since, count, readings } = state.clocks.get(name);
  const now = readings.map(([age, remaining, speed]) => {
    const work = speed * (time - since);
    return { age: age + work, remaining: Math.max(Number(remaining) - work, 0), speed };
  });
  return { count, now };
}

// Of a family: how many clocks its members have, and the one that is due first.
function nextClocks(name) {
  if (!families.has(name)) return clocksNow(name);
  const all = families.get(name).members.map((member) => ({ member, ...clocksNow(member) }));
  const due = ({ now: [first] }) => (first.speed && first.remaining >= 0 ? first.remaining / first.speed : Infinity);
  const running = all.filter(({ count }) => count);
  if (!running.length) return { count: 0, now: [] };
  const { member, now } = running.reduce((best, other) => (due(other) < due(best) ? other : best));
  return { member, count: running.reduce((sum, { count }) => sum + count, 0), now: now.slice(0, 1) };
}

function edgesAtWork(frame) {
  const moved = movesIn(index).flatMap(({ source, target }) => [source, target]);
  const changed = new Set([...frame.changes.map(([name]) => name), ...moved].map(home));
  return edges.filter(({ dataset: { place, event, kind = "", case: branch } }) => {
    const own = event === home(frame.event) && (branch === undefined || Number(branch) === frame.case);
    if (place === undefined || kind === "catalyst") return own;
    return changed.has(place) && (kind !== "modify" || own);
  });
}

// Showing it

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "unknown" : value > 0 ? "∞" : "-∞";
  if (Number.isInteger(value) && Math.abs(value) < 1e15) return String(value);
  const size = Math.abs(value);
  if (size < 1e-3 || size >= 1e7) return value.toExponential(digits - 1);
  return size >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
}

function shape(tag, attributes, text = "") {
  const element = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

const places = new Map(run.places.map(([name]) => [name, []])); // each with its copies
for (const [name, x, y, real] of run.places) {
  const group = shape("g", { class: "tokens", "data-name": name, "pointer-events": "none" });
  places.get(name).push({ group: svg.appendChild(group), x, y, real });
}

function showTokens(name, value) {
  for (const place of places.get(name) ?? []) drawTokens(place, value);
}

function drawTokens({ group, x, y, real }, value) {
  group.dataset.value = value;
  if (!real && value < run.dots.length) {
    group.replaceChildren(...run.dots[value].map(([dx, dy]) => shape("circle", { cx: x + dx, cy: y + dy, r: 2.7 })));
    return;
  }
  const text = number(value, 3).length > 7 ? value.toExponential(1) : number(value, 3);
  const size = Math.min(10, 38 / text.length);
  group.replaceChildren(shape("text", { x, y: y + 0.35 * size, "font-size": size, "text-anchor": "middle" }, text));
}

function fillTable(id, rows) {
  byId(id).replaceChildren();
  for (const cells of rows) {
    const row = byId(id).insertRow();
    for (const content of cells) row.insertCell().append(content);
  }
}

function reading({ count, now: [first] }) {
  if (!count) return "";
  const more = count > 1 ? ` (+${count - 1})` : "";
  if (!first.speed) return `paused${more}`;
  if (!Number.isFinite(first.remaining)) return `age ${number(first.age, 3)}${more}`;
  return (first.remaining > 0 ? `due in ${number(first.remaining / first.speed, 3)}` : "due now") + more;
}

function clockRows(name, { count, now }) {
  const rows = now.map((clock, i) => [i ? "" : name, ...[clock.age, clock.remaining, clock.speed].map((v) => number(v))]);
  if (count > now.length) rows.push(["", "", `${count - now.length} more`, ""]);
  return count ? rows : [[name, "", "no clock", ""]];
}

function showMembers(family) {
  const { size, members } = families.get(family);
  const some = `${members.length} of ${size.toLocaleString("en")}: those that act first, and the first in order`;
  byId("followed").textContent = members.length < size ? some : "";
  if (state.marking.has(family)) {
    const marking = new Map([...state.marking, ...flowingNow()]);
    fillTable("members", members.map((name) => [name, number(marking.get(name))]));
  } else fillTable("members", members.map((name) => [name, reading(clocksNow(name)) || "no clock"]));
}

function showTime() {
  byId("time").textContent = `time ${number(time, 6)}`;
  byId("slider").value = run.end ? (1000 * time) / run.end : 0;
  byId("slider").setAttribute("aria-valuetext", byId("time").textContent);
  for (const [name, value] of flowingNow()) showTokens(name, value);
  const clocks = run.clocked.map((name) => [name, nextClocks(name)]);
  for (const [name, own] of clocks) {
    if (labels.has(name)) labels.get(name).lastElementChild.textContent = reading(own);
  }
  fillTable("clocks", clocks.flatMap(([name, own]) => clockRows(own.member ?? name, own)));
  if (families.size) showMembers(byId("family").value);
  byId("start").ariaDisabled = byId("back").ariaDisabled = index === 0 && time === 0;
  byId("step").ariaDisabled = byId("end").ariaDisabled = atEnd();
}

function showFiring() {
  const frame = frames[index];
  const lit = new Set(index ? edgesAtWork(frame) : []);
  for (const edge of edges) edge.classList.toggle("lit", lit.has(edge));
  svg.classList.toggle("firing", index > 0);
  const roles = new Map(frame.visits.map(([name]) => [home(name), "visited"]));
  for (const [name] of frame.changes) roles.set(home(name), "changed");
  roles.set(home(frame.event), "fired");
  for (const halo of halos) {
    const { name, event, case: branch } = halo.dataset;
    const chosen = event === home(frame.event) && Number(branch) === frame.case;
    halo.setAttribute("class", `halo ${chosen ? "fired" : (index && roles.get(name)) || ""}`);
  }
  for (const [name, value] of state.marking) showTokens(name, value);
  describeFiring(frame, [...lit]);
  if (run.moves.length) showIdentities();
}

function describeFiring(frame, lit) {
  const branch = frame.case < 0 ? "" : `, case ${frame.case}`;
  byId("position").textContent = `firing ${firingsBy(index)} of ${firingsBy(last)}, at time ${number(frame.time, 6)}`;
  const unfired = frame.scheduled ? "Changed by schedule" : index ? "Set from outside" : "The start";
  byId("event").textContent = frame.event === null ? unfired : `${frame.event} fired${branch}`;
  const changes = (index ? frame.changes : []).filter(([name, value]) => !families.has(name) || value !== state.before.get(name));
  fillTable("changes", changes.map(([name, value]) => [families.has(name) ? `${name}, in total` : name, `${number(state.before.get(name))} → ${number(value)}`]));
  const reason = (name) => {
    const kinds = lit.filter((edge) => edge.dataset.event === home(name)).map((edge) => edge.dataset.kind ?? "");
    const waking = ["enabling", "rate"].filter((kind) => kinds.some((text) => text.includes(kind)));
    return name === frame.event ? "fired" : waking.join(" + ");
  };
  const outcome = (fate) => (fate === "checked" ? "no clock" : `clock ${fate}`);
  fillTable("visits", frame.visits.map(([name, fate]) => [name, reason(name), run.timed.length ? outcome(fate) : ""]));
}

function go(frameIndex, at = frames[frameIndex].time) {
  const moved = frameIndex !== index || !state;
  [index, time] = [frameIndex, at];
  if (moved) {
    state = stateAt(index);
    showFiring();
  }
  showTime();
}

// Moving through it

const atEnd = () => index === last && time >= run.end;
const forward = () => (index < last ? go(index + 1) : go(last, run.end));
const backward = () => go(time > frames[index].time ? index : Math.max(index - 1, 0));
const seek = (at) => go(frames.findLastIndex((frame) => frame.time <= at), at);

function pause() {
  cancelAnimationFrame(request);
  request = null;
  byId("play").textContent = "Play";
  byId("firing").ariaLive = "polite";
}

function play() {
  if (atEnd()) go(0);
  byId("play").textContent = "Pause";
  byId("firing").ariaLive = "off";
  const meanGap = run.end / Math.max(last, 5);
  let previous = null;
  let rest = 0; // how much longer to stay on the firing just shown
  request = requestAnimationFrame(function tick(now) {
    const halves = (Math.min(now - (previous ?? now), 100) / 500 / SECONDS_PER_FIRING) * byId("pace").value;
    previous = now;
    rest -= halves;
    if (rest <= 0) {
      const target = time + halves * meanGap;
      if (index < last && frames[index + 1].time <= target) {
        forward();
        rest = 1;
      } else go(index, Math.min(target, run.end));
    }
    if (atEnd()) pause();
    else request = requestAnimationFrame(tick);
  });
}

const byHand = (move) => () => {
  pause();
  move();
};
const actions = {
  start: byHand(() => go(0)),
  back: byHand(backward),
  play: () => (request === null ? play() : pause()),
  step: byHand(forward),
  end: byHand(() => go(last, run.end)),
};
const keys = new Map([["Home", "start"], ["ArrowLeft", "back"], [" ", "play"], ["ArrowRight", "step"], ["End", "end"]]);

for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
byId("slider").addEventListener("input", byHand(() => seek((byId("slider").value / 1000) * run.end)));
document.addEventListener("keydown", (press) => {
  // A control that has the focus keeps the keys that it uses itself.
  const taken = press.target.matches(press.key === " " ? "button, select" : press.key.length > 1 ? "input, select" : "select");
  if (taken || !keys.has(press.key) || press.altKey || press.ctrlKey || press.metaKey) return;
  press.preventDefault();
  actions[keys.get(press.key)]();
});

// The diagram fills its pane, but scrolls rather than shrink past reading.
new ResizeObserver(() => {
  const { width, height } = svg.viewBox.baseVal;
  const pane = byId("diagram");
  const scale = Math.min(Math.max(Math.min(pane.offsetWidth / width, pane.offsetHeight / height), 0.75), 2.2);
  svg.style.width = `${Math.floor(width * scale) - 1}px`;
  svg.style.height = `${Math.floor(height * scale) - 1}px`;
}).observe(byId("diagram"), { box: "border-box" });

byId("family").append(...[...families.keys()].map((name) => new Option(name, name)));
byId("family").addEventListener("change", showTime);
for (const node of [...parts("place"), ...parts("copy"), ...parts("event")]) {
  if (!families.has(node.dataset.name)) continue;
  node.classList.add("pick");
  node.addEventListener("click", () => {
    byId("family").value = node.dataset.name;
    showTime();
  });
}
byId("families").hidden = !families.size;
byId("readings").hidden = !run.clocked.length;
document.addEventListener("DOMContentLoaded", () => go(0));
