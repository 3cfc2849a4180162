// The EEG on show: a bed's live signal, its record or an episode's clip, with paging and gain.

import { describeState, showChosen, stateOf, streamOf } from "./ward/beds.js";
import { faultName, whose } from "./ward/words.js";
import { find, onKey, setText } from "./dom.js";
import { drawPage, drawSheet, drawStrip, fitting, LEFT, PAGE_S, rowsOf, runsOf, SENSITIVITIES } from "./page.js";
import { load, MARGIN_S, placeAt, signalAt } from "./record/loading.js";
import { showTrends, timeAt } from "./record/trends.js";
import { dateTime, timeOfDay, typedTime } from "./time.js";

const STALE_MS = 6000;
const [page, strip, sheet] = [find("#page"), find("#strip"), document.createElement("canvas")];
const selects = { high: find("#high-pass"), low: find("#low-pass"), notch: find("#notch") };
let view = null;
let episodeOf = () => null;
let onShow = () => {};
let opening = 0;
const waiting = []; // what the reader has asked for while the page was not there

export const reload = () => view && load(view);
export const current = () => view;
export const configure = (given) => ({ episodeOf, onShow } = given);

export function focusViewer() {
  page.focus({ preventScroll: true });
  find("#viewer").scrollIntoView({ block: "nearest" });
}

// Keys that are pressed until `promise` settles are for the page that it opens.
export const openingWith = (promise) => (opening++, promise.finally(() => opening--));
const isReady = () => view && !opening && view.last !== null && (view.sensitivity || !view.loading);
const act = (action) => (isReady() && !waiting.length ? action() : waiting.push(action));

function open(fields) {
  const nothing = { channels: [], scores: [], marks: [], blind: [], episodes: [], first: null, last: null, sensitivity: null, cursor: null };
  view = { seconds: new Map(), ...nothing, shift: 0, following: false, grew: performance.now(), ...fields };
  if (!opening) waiting.length = 0;
  find("#viewer").dataset.kind = view.clip ? "clip" : "record";
  showChosen(view.stream);
  onShow(view);
  load(view);
}

export const showLive = (stream) => open({ stream, following: !streamOf(stream)?.in_place, to: 0 });
export const showInRecord = (episode) => open({ stream: episode.stream, stay: episode.stay, episode, to: Math.round(episode.clock_s) + 2 });
export const showEpisode = (episode) => (streamOf(episode.stream)?.in_place ? showInRecord(episode) : open({ stream: episode.stream, episode, clip: true, to: null }));

const isLive = () => !view.episode && view.stay === undefined && !streamOf(view.stream)?.in_place;
// A record's strip is of the minutes around the page.
const stripSpan = () => (view.clip || !view.scores.length ? [view.first ?? 0, view.last ?? 0] : [view.scores[0][0] - 1, view.scores.at(-1)[0]]);

function goTo(to) {
  if (!Number.isFinite((to = Math.min(view.last, Math.max((view.first ?? 0) + PAGE_S, Math.round(to)))))) return;
  Object.assign(view, { to, following: isLive() && to >= Math.floor(view.last), cursor: null });
  load(view);
}

// Far from the last page, the gain fits itself again, unless the reader has chosen it.
function jump(to) {
  if (!view.chosen) view.sensitivity = null;
  goTo(to);
}

function changeGain(steps) {
  if (!view.sensitivity) return;
  view.sensitivity = SENSITIVITIES[SENSITIVITIES.indexOf(view.sensitivity) - steps] ?? view.sensitivity;
  view.chosen = true;
}

function annotations() {
  const notes = { leading: [], moments: [], spans: [], marked: [], blind: [] };
  const episode = view.episode ?? (view.following ? episodeOf(view.stream) : null);
  if (episode) {
    const [onset, offset] = [episode.onset_s, episode.offset_s ?? Infinity].map((time) => placeAt(view, episode, time));
    const [moment, guess] = [placeAt(view, episode, episode.signal_time_s), (by) => (by === "reviewer" ? "" : "estimated ")];
    if (Math.abs(moment - onset) > 0.05) notes.moments.push({ time: moment, text: episode.kind === "mark" ? "marked" : "alarm" });
    notes.moments.push({ time: onset, text: `${guess(episode.bounds_by)}onset` });
    if (offset < Infinity) notes.moments.push({ time: offset, text: `${guess(episode.end_by)}end` });
    Object.assign(notes, { leading: episode.channels, spans: [[onset, offset]] });
  }
  if (view.following) return notes;
  for (const { kind, verdict, at_s, from_s, to_s } of view.episodes.filter(({ id }) => id !== episode?.id)) {
    notes.moments.push({ time: at_s, text: kind === "mark" ? "marked" : verdict === "not_seizure" ? "false alarm" : "alarm" });
    notes.spans.push([from_s, to_s ?? at_s]);
  }
  const marks = view.clip ? view.marks.filter(({ text }) => text.startsWith("interrupted")) : view.marks;
  notes.marked = marks.map(({ onset_s, duration_s, text }) => ({ from: onset_s, to: onset_s + duration_s, text: view.clip ? text : `file: ${text}` }));
  notes.blind = view.blind.map((span) => ({ from: span.from_s, to: span.to_s, text: `not watched: ${faultName(span)}` }));
  return notes;
}

function refreshSheet(rows) {
  const { clientWidth: width, clientHeight: height } = page;
  const hertz = Object.fromEntries(Object.entries(selects).map(([kind, select]) => [kind, Number(select.value)]));
  const [from, to] = [Math.floor(view.to) - PAGE_S, Math.floor(view.to) + 1];
  const key = () => JSON.stringify([from, width, height, hertz, view.sensitivity]);
  if (key() === view.drawn) return false;
  const near = [...view.seconds.values()].filter(({ end_s }) => end_s > from - MARGIN_S && end_s <= to + MARGIN_S);
  const runs = runsOf(near.sort((a, b) => a.end_s - b.end_s), hertz);
  // Until the reader chooses, a live page loses gain when the signal outgrows it by far.
  const fit = near.length ? fitting(runs, rows, height) : null;
  if (fit && (!view.sensitivity || (view.following && !view.chosen && fit > 2 * view.sensitivity))) view.sensitivity = fit;
  drawSheet(sheet, { runs, rows, from, to, sensitivity: view.sensitivity, width, height });
  view.drawn = key();
  return true;
}

function veil() {
  if (view.following) {
    if (stateOf(view.stream) === "unknown") return "Not live: no connection";
    if (!view.scores.length) return view.problem ?? "No signal yet";
    return performance.now() - view.grew > STALE_MS ? "Not live: no new signal" : null;
  }
  const within = (time) => time > view.to - PAGE_S && time < view.to + 1;
  if (view.problem || [...view.seconds.keys()].some(within)) return view.problem;
  if (view.loading || view.last === null) return "Loading…";
  return view.scores.some(([time]) => within(time)) ? "This EEG is no longer kept" : "No signal then";
}

const clockAt = (time) => (view.clip ? view.episode.clock_s + view.episode.pace * (signalAt(view, time) - view.episode.signal_time_s) : time);
const clock = (time) => timeOfDay(clockAt(time));

let before = performance.now();
function frame(now) {
  requestAnimationFrame(frame);
  const elapsed = (now - before) / 1000;
  before = now;
  if (!view) return;
  while (waiting.length && isReady()) waiting.shift()();
  if (view.problem) waiting.length = 0;
  if (view.following) {
    // Signal comes a second at a time. The page glides after it, and stops when it stops.
    const behind = (view.last ?? 0) - view.to;
    view.to = behind > 5 || behind < 0 ? view.to + behind : Math.min(view.last, view.to + elapsed * Math.max(0.8, behind));
  }
  const [rows, notes, source] = [rowsOf(view.channels), annotations(), streamOf(view.stream)];
  if (!view.clip && source) showTrends(view, source);
  const fresh = view.to !== null && refreshSheet(rows);
  const [first, last] = stripSpan();
  const state = JSON.stringify([view.to, view.cursor, view.following, view.person, veil(), notes, first, last, describeState(view.stream), page.clientWidth, page.clientHeight]);
  if (!fresh && state === view.painted) return;
  view.painted = state;
  const sensitivity = view.sensitivity ?? 10;
  drawPage(page, { sheet: view.to === null ? null : sheet, rows, to: view.to, sensitivity, cursor: view.cursor, clock, veil: veil(), ...notes });
  drawStrip(strip, { scores: view.scores, first, last, to: view.to, threshold: source?.threshold, ...notes });
  caption(rows, notes, sensitivity);
}

function caption(rows, { leading }, sensitivity) {
  const { episode, stream } = view;
  find("#paper").style.setProperty("--rows", rows.length);
  setText(find("#gain"), `${sensitivity} µV/mm`);
  const source = streamOf(stream);
  const person = view.stay === undefined ? source?.person : view.person;
  setText(find("#viewer-title"), episode ? `${whose(episode)}, ${dateTime(episode.clock_s)}` : whose({ stream, person }));
  const place = view.following ? ["Live", describeState(stream)] : [view.to ? dateTime(view.to - PAGE_S) : ""];
  const facts = view.clip ? view.marks.map((mark) => `${mark.text} at ${mark.onset_s.toFixed(0)} s`) : [...place, source?.model, source?.synthetic && "synthetic signal"];
  const substitutes = episode ? [] : (source?.channels ?? []).filter((c) => c.substitute_for).map((c) => `${c.name} for ${c.substitute_for}`);
  setText(find("#episode-note"), [...facts, ...substitutes].filter(Boolean).join(" · "));
  find("#live").hidden = view.following || !source || (source.in_place && !episode);
  setText(find("#live"), source?.in_place ? "Close" : "Live");
  find("#in-record").hidden = !view.clip || !source;
  const raised = leading.length ? ` The alarm came from ${leading.join(", ")}.` : "";
  const to = Math.round(view.to);
  page.ariaLabel = `EEG of ${stream}, ${view.clip ? `${to - PAGE_S} to ${to} s` : `${clock(to - PAGE_S)} to ${clock(to)}`}: ${rows.map(({ name }) => name).join(", ")}.${raised}`;
}

const turn = (seconds) => act(() => goTo(view.to + seconds));
const gain = (steps) => act(() => changeGain(steps));
find("#earlier").onclick = () => turn(-PAGE_S);
find("#later").onclick = () => turn(PAGE_S);
find("#larger").onclick = () => gain(1);
find("#smaller").onclick = () => gain(-1);
find("#live").onclick = () => (streamOf(view.stream).in_place ? open({ stream: view.stream, to: view.to }) : showLive(view.stream));
find("#in-record").onclick = () => showInRecord(view.episode);
find("#stay").onchange = ({ target }) => (Number(target.value) === streamOf(view.stream).stay ? showLive(view.stream) : open({ stream: view.stream, stay: Number(target.value), to: 0 }));
find("#go-to").oninput = ({ target }) => target.setCustomValidity("");
// The focus moves at once, so that the next keys turn pages even while this one is loading.
onKey(find("#go-to"), "Enter", ({ target }) => {
  if (!view || view.last === null) return;
  const time = typedTime(target.value, view.last);
  const outside = time < Math.floor(view.first) - 60 || time > view.last;
  const span = [view.first, view.last].map(dateTime).join(" to ");
  target.setCustomValidity(time === null ? "Type a time such as 03:12, or 2026-01-05 03:12:09." : outside ? `The record runs from ${span}.` : "");
  if (target.reportValidity()) (act(() => jump(time + PAGE_S)), page.focus());
});
find("#wide").onclick = ({ target }) => (target.ariaPressed = String(find("main").classList.toggle("wide")));

addEventListener("keydown", (event) => {
  if (event.target.matches("input, select, dialog *") || event.ctrlKey || event.metaKey || event.altKey) return;
  const step = event.shiftKey ? 1 : PAGE_S;
  const always = { ArrowLeft: () => turn(-step), ArrowRight: () => turn(step), "+": () => gain(1), "=": () => gain(1), "-": () => gain(-1) };
  const inside = { ArrowUp: () => gain(1), ArrowDown: () => gain(-1), Home: () => act(() => goTo(0)), End: () => act(() => goTo(Infinity)) };
  const action = always[event.key] ?? (event.target.closest("#viewer") && inside[event.key]);
  if (action) (event.preventDefault(), action());
});

// A swipe turns the page, and a tap puts the cursor.
page.onpointerdown = (down) => {
  page.setPointerCapture(down.pointerId);
  page.onpointerup = (up) => {
    const moved = up.clientX - down.clientX;
    if (Math.abs(moved) > 30) turn(-Math.sign(moved) * PAGE_S);
    else if (view && !view.following && up.offsetX > LEFT) view.cursor = view.to - (PAGE_S * (page.clientWidth - up.offsetX)) / (page.clientWidth - LEFT);
  };
};
// A record's strip moves with the page, so only a clip's can be dragged along.
strip.onpointerdown = strip.onpointermove = ({ type, buttons, offsetX }) => {
  if (!buttons || !isReady() || (type === "pointermove" && !view.clip)) return;
  const [first, last] = stripSpan();
  goTo(first + ((offsetX - LEFT) / (strip.clientWidth - LEFT)) * Math.max(PAGE_S, last - first) + PAGE_S / 2);
};
find("#trends").onclick = ({ offsetX }) => timeAt(offsetX) && act(() => jump(timeAt(offsetX) + PAGE_S / 2));

let polls = 0;
setInterval(() => {
  // A clip and a record grow, and a clip may be saved a moment after its alarm.
  const wanted = view && (view.following || ++polls % (view.problem ? 4 : 20) === 0);
  if (wanted && !document.hidden) load(view);
}, 250);
requestAnimationFrame(frame);
