// The EEG on show: a bed's live signal or an episode's clip, with paging, gain and filters.

import { describeState, showChosen, stateOf, streamOf } from "./ward/beds.js";
import { whose } from "./ward/words.js";
import { request } from "./connection.js";
import { find, setText } from "./dom.js";
import { drawPage, drawSheet, drawStrip, fitting, LEFT, PAGE_S, rowsOf, runsOf, SENSITIVITIES } from "./page.js";

const MARGIN_S = 3; // for the filters to settle in
const STALE_MS = 6000;
const [page, strip, sheet] = [find("#page"), find("#strip"), document.createElement("canvas")];
const selects = { high: find("#high-pass"), low: find("#low-pass"), notch: find("#notch") };
let view = null;
let episodeOf = () => null;
let onShow = () => {};

export const current = () => view;
export const configure = (given) => ({ episodeOf, onShow } = given);

export function focusViewer() {
  page.focus({ preventScroll: true });
  find("#viewer").scrollIntoView({ block: "nearest" });
}

function open(fields) {
  view = { seconds: new Map(), channels: [], scores: [], marks: [], sensitivity: null, cursor: null, shift: 0, grew: performance.now(), ...fields };
  showChosen(view.stream);
  onShow(view);
  load();
}

export const showLive = (stream) => open({ stream, following: true, to: 0 });
export const showClip = (episode) => open({ stream: episode.stream, episode, following: false, to: null });

const first = () => (view.scores[0]?.[0] ?? 1) - 1;
const last = () => view.scores.at(-1)?.[0] ?? 0;

async function load() {
  const own = view;
  if (!own || own.loading) return;
  own.loading = true;
  const newest = Math.max(0, ...own.seconds.keys());
  const asked = own.to;
  const span = own.following ? { from_s: newest } : { from_s: Math.floor(asked - PAGE_S - 2 * MARGIN_S), to_s: Math.ceil(asked + PAGE_S + MARGIN_S) };
  const route = own.episode ? `/v1/alarms/${own.episode.id}/eeg?` : `/v1/eeg?${new URLSearchParams({ stream: own.stream })}&`;
  try {
    const data = await request(route + new URLSearchParams(span));
    if (String(data.channels) !== String(own.channels)) own.seconds.clear();
    if (data.scores.at(-1)?.[0] !== own.scores.at(-1)?.[0]) own.grew = performance.now();
    for (const second of data.seconds) own.seconds.set(second.end_s, second);
    Object.assign(own, { channels: data.channels, scores: data.scores, marks: data.marks ?? [], problem: null });
    if (own.episode) placeClip(own);
    const centre = own.following ? own.scores.at(-1)?.[0] : own.to;
    for (const time of own.seconds.keys()) if (Math.abs(time - centre) > 40) own.seconds.delete(time);
    if (data.seconds.length) own.drawn = null;
  } catch (error) {
    own.problem = error.status === 404 ? "No EEG is kept of this episode." : "The EEG could not be loaded.";
  }
  own.loading = false;
  if (own === view && !own.following && own.to !== asked && !own.problem) load();
}

// A clip counts from its own start. `shift` is the stream's time there.
function placeClip(own) {
  const moment = own.marks.find(({ text }) => /^(alarm raised|marked)/.test(text))?.onset_s ?? 0;
  own.shift = own.episode.signal_time_s - moment;
  own.to ??= Math.min(own.scores.length, Math.max(PAGE_S, Math.round(moment) + 2));
}

function goTo(to) {
  if (!view || view.to === null) return;
  view.to = Math.min(last(), Math.max(first() + PAGE_S, Math.round(to)));
  view.following = !view.episode && view.to >= Math.floor(last());
  view.cursor = null;
  load();
}

function changeGain(steps) {
  if (!view?.sensitivity) return;
  view.sensitivity = SENSITIVITIES[SENSITIVITIES.indexOf(view.sensitivity) - steps] ?? view.sensitivity;
  view.chosen = true;
}

function annotations() {
  const episode = view.episode ?? episodeOf(view.stream);
  if (!episode) return { leading: [], moments: [], spans: [] };
  const [onset, offset] = [episode.onset_s, episode.offset_s ?? Infinity].map((time) => time - view.shift);
  const whose = episode.bounds_by === "reviewer" ? "" : "estimated ";
  const moments = [
    { time: episode.signal_time_s - view.shift, text: episode.kind === "mark" ? "marked" : "alarm" },
    { time: onset, text: `${whose}onset` },
    ...(offset < Infinity ? [{ time: offset, text: `${whose}end` }] : []),
    ...view.marks.filter(({ text }) => /^(no data|interrupted)/.test(text)).map(({ onset_s, text }) => ({ time: onset_s, text })),
  ];
  return { leading: episode.channels, moments, spans: [[onset, offset]] };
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
  if (view.episode) return view.problem ?? (view.scores.length ? null : "Loading…");
  if (stateOf(view.stream) === "unknown") return "Not live: no connection";
  if (view.following && !view.scores.length) return view.problem ?? "No signal yet";
  return view.following && performance.now() - view.grew > STALE_MS ? "Not live: no new signal" : null;
}

function clock(time) {
  if (!view.episode) return `${time} s`;
  const since = time + view.shift - view.episode.signal_time_s;
  return new Date(Date.parse(view.episode.time) + 1000 * since).toLocaleTimeString([], { hour12: false });
}

let before = performance.now();
function frame(now) {
  requestAnimationFrame(frame);
  const elapsed = (now - before) / 1000;
  before = now;
  if (!view) return;
  if (view.following) {
    // Signal comes a second at a time. The page glides after it, and stops when it stops.
    const behind = last() - view.to;
    view.to = behind > 5 || behind < 0 ? last() : Math.min(last(), view.to + elapsed * Math.max(0.8, behind));
  }
  const [rows, notes, threshold] = [rowsOf(view.channels), annotations(), streamOf(view.stream)?.threshold];
  const fresh = view.to !== null && refreshSheet(rows);
  const state = JSON.stringify([view.to, view.cursor, veil(), notes, last(), describeState(view.stream), page.clientWidth, page.clientHeight]);
  if (!fresh && state === view.painted) return;
  view.painted = state;
  const sensitivity = view.sensitivity ?? 10;
  drawPage(page, { sheet: view.to === null ? null : sheet, rows, to: view.to, sensitivity, cursor: view.cursor, clock, veil: veil(), ...notes });
  drawStrip(strip, { scores: view.scores, first: first(), last: last(), to: view.to, threshold, ...notes });
  caption(rows, notes, sensitivity);
}

function caption(rows, { leading }, sensitivity) {
  const { episode, stream } = view;
  find("#paper").style.setProperty("--rows", rows.length);
  setText(find("#gain"), `${sensitivity} µV/mm`);
  const source = streamOf(stream);
  setText(find("#viewer-title"), episode ? `${whose(episode)}, ${new Date(episode.time).toLocaleString()}` : whose({ stream, person: source?.person }));
  const facts = episode
    ? view.marks.map((mark) => `${mark.text} at ${mark.onset_s.toFixed(0)} s`)
    : [view.following ? "Live" : "Paused", describeState(stream), source?.model, source?.synthetic && "synthetic signal"];
  const substitutes = episode ? [] : (source?.channels ?? []).filter((c) => c.substitute_for).map((c) => `${c.name} for ${c.substitute_for}`);
  setText(find("#episode-note"), [...facts, ...substitutes].filter(Boolean).join(" · "));
  find("#live").hidden = view.following || !source;
  const raised = leading.length ? ` The alarm came from ${leading.join(", ")}.` : "";
  page.ariaLabel = `EEG of ${stream}, ${Math.round(view.to) - PAGE_S} to ${Math.round(view.to)} s: ${rows.map(({ name }) => name).join(", ")}.${raised}`;
}

const turn = (seconds) => goTo(view?.to + seconds);
find("#earlier").onclick = () => turn(-PAGE_S);
find("#later").onclick = () => turn(PAGE_S);
find("#larger").onclick = () => changeGain(1);
find("#smaller").onclick = () => changeGain(-1);
find("#live").onclick = () => showLive(view.stream);
find("#wide").onclick = ({ target }) => (target.ariaPressed = String(find("main").classList.toggle("wide")));

addEventListener("keydown", (event) => {
  if (event.target.matches("input, select, dialog *") || event.ctrlKey || event.metaKey || event.altKey) return;
  const step = event.shiftKey ? 1 : PAGE_S;
  const always = { ArrowLeft: () => turn(-step), ArrowRight: () => turn(step), "+": () => changeGain(1), "=": () => changeGain(1), "-": () => changeGain(-1) };
  const inside = { ArrowUp: () => changeGain(1), ArrowDown: () => changeGain(-1), Home: () => goTo(0), End: () => goTo(Infinity) };
  const act = always[event.key] ?? (event.target.closest("#viewer") && inside[event.key]);
  if (act) (event.preventDefault(), act());
});

// A swipe turns the page, and a tap puts the cursor.
page.onpointerdown = (down) => {
  page.setPointerCapture(down.pointerId);
  page.onpointerup = (up) => {
    const moved = up.clientX - down.clientX;
    if (Math.abs(moved) > 30) turn(-Math.sign(moved) * PAGE_S);
    else if (view?.episode && up.offsetX > LEFT) view.cursor = view.to - (PAGE_S * (page.clientWidth - up.offsetX)) / (page.clientWidth - LEFT);
  };
};
strip.onpointerdown = strip.onpointermove = ({ buttons, offsetX }) => {
  if (buttons && view) goTo(first() + ((offsetX - LEFT) / (strip.clientWidth - LEFT)) * (last() - first()) + PAGE_S / 2);
};

let polls = 0;
setInterval(() => {
  // A running episode's clip grows, and may be saved a moment after its alarm.
  const wanted = view?.following || (view?.episode && ++polls % (view.problem ? 4 : 20) === 0);
  if (wanted && !document.hidden) load();
}, 250);
requestAnimationFrame(frame);
