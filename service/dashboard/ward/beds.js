// A card for each bed: the person and their sight, the last ten minutes' scores, and the counts.

import { request } from "../connection.js";
import { duration, find, line, penOf, setText } from "../dom.js";
import { act, closeUnless, openPanel } from "./stays.js";
import { faultName, remedy, sightOf } from "./words.js";

const LONG_BLIND_S = 300;
const beds = new Map();

export const streamOf = (name) => beds.get(name)?.stream;
export const allStreams = () => [...beds.values()].map(({ stream }) => stream);
export const stateOf = (name) => streamOf(name)?.state;
export const describeState = (name) => (beds.has(name) ? sightOf(streamOf(name))[1] : "");

function addCard(name, onChoose) {
  const bed = { node: find("#card").content.firstElementChild.cloneNode(true), faults: [] };
  const [pause, stay, learn, about] = bed.node.querySelectorAll(".actions button");
  bed.node.querySelector("h2 button").onclick = () => onChoose(name);
  pause.onclick = () => (bed.stream.pause ? act(bed.stream, "resume") : openPanel(bed.stream, "pause"));
  stay.onclick = () => openPanel(bed.stream, bed.stream.person ? "discharge" : "admit");
  learn.onclick = () => openPanel(bed.stream, "learning");
  about.onclick = () => openPanel(bed.stream, "about", bed.faults);
  beds.set(name, bed);
}

export function showStreams(streams, onChoose) {
  const names = new Set(streams.map(({ name }) => name));
  for (const [name, bed] of beds) if (!names.has(name)) (bed.node.remove(), beds.delete(name));
  streams.forEach((stream, place) => {
    if (!beds.has(stream.name)) addCard(stream.name, onChoose);
    const [{ node }, list] = [Object.assign(beds.get(stream.name), { stream }), find("#streams")];
    if (list.children[place] !== node) list.insertBefore(node, list.children[place] ?? null);
    const title = stream.person ?? stream.name;
    Object.assign(node.querySelector("h2 button"), { textContent: title, title });
    setText(node.querySelector(".tag"), [stream.person && stream.name, stream.synthetic && "Synthetic"].filter(Boolean).join(" · "));
    const [pause, stay] = node.querySelectorAll(".actions button");
    setText(pause, stream.pause ? "Resume" : "Pause");
    pause.disabled = stream.state === "empty";
    setText(stay, stream.person ? "Discharge" : "Admit");
    showState(stream.name);
  });
  closeUnless(streams);
}

function why({ stream, faults }) {
  if (stream.state === "unknown") return "";
  if (stream.pause) return `By ${stream.pause.by}${stream.pause.note ? `: ${stream.pause.note}` : ""}`;
  if (stream.state === "empty") return stream.sight === "none" ? "" : "It is scored. Admit the person.";
  const fault = faults.at(-1);
  if (fault) return `${faultName(fault).replace(/^./, (letter) => letter.toUpperCase())}. ${remedy(fault)}`;
  if (stream.sight !== "full" && !stream.excused && stream.state !== "ended") return "Warming up again";
  return stream.shared_with.length ? `Same electrodes as ${stream.shared_with.join(", ")}` : "";
}

export function showState(name, news = {}) {
  const bed = beds.get(name);
  if (!bed) return;
  const { node, stream } = bed;
  const [look, text] = sightOf(Object.assign(stream, news));
  Object.assign(node.dataset, { state: stream.state, sight: stream.sight, look });
  const unanswered = node.classList.contains("raised") && stream.state !== "seizure";
  setText(node.querySelector(".state"), unanswered ? `● ALARM, ${text.slice(2).toLowerCase()}` : text);
  setText(node.querySelector(".why"), why(bed));
}

export function showBeat({ states, sight, partial, excused }) {
  for (const [name, state] of Object.entries(states)) {
    const [channels_seen, channels_expected] = partial[name] ?? [];
    showState(name, { state, sight: sight[name], excused: excused[name], channels_seen, channels_expected });
  }
}

export function showFaults(byStream) {
  for (const [name, bed] of beds) {
    const faults = byStream.get(name) ?? [];
    if (!bed.faults.length && !faults.length) continue;
    bed.faults = faults;
    showState(name);
  }
}

export const showUnknown = () => beds.forEach((_, name) => showState(name, { state: "unknown" }));
export const showChosen = (chosen) => beds.forEach(({ node }, name) => node.classList.toggle("shown", name === chosen));

export function showRaised(names) {
  for (const [name, { node }] of beds) {
    if (node.classList.contains("raised") === names.has(name)) continue;
    node.classList.toggle("raised");
    showState(name);
  }
}

function drawTrend(canvas, trend, threshold) {
  const [pen, { clientWidth: width, clientHeight: height }] = [penOf(canvas), canvas];
  const step = width / trend.length;
  const y = (score) => height - (height * (score - 0.1)) / 0.8;
  trend.forEach((score, index) => {
    if (score === null) return;
    pen.fillStyle = score >= threshold ? "#ffffff" : "#4d86bd";
    pen.fillRect(index * step, y(score), step, height);
  });
  line(pen, "#a3b1bf", 0, y(threshold), width, y(threshold), [3, 3]);
  const peak = Math.max(0, ...trend);
  canvas.ariaLabel = `Scores of the last 10 minutes: ${peak ? `at most ${peak}` : "none"}, threshold ${threshold}`;
}

// Returns how many alarms await review.
export async function refreshRecords() {
  const records = await request("/v1/ward");
  for (const record of records.filter(({ name }) => beds.has(name))) {
    const { node, stream } = beds.get(record.name);
    const [blind, rate] = [node.querySelector(".blind"), record.false_alarms_per_day];
    blind.classList.toggle("long", record.blind_s >= LONG_BLIND_S);
    setText(blind, `${record.blind_s >= LONG_BLIND_S ? "▲ " : ""}Blind ${duration(record.blind_s)}${record.rate_supported ? "" : " in 12 h"}`);
    setText(node.querySelector(".record"), `${record.true} true, ${record.false} false, ${record.missed} missed`);
    const learn = node.querySelectorAll(".actions button")[2];
    learn.hidden = !(record.true + record.missed || record.lesson) || stream.state === "empty";
    setText(learn, record.lesson ? "Learnt" : "Learn");
    const counted = record.rate_supported && `${record.unreviewed ? "≥ " : ""}${rate.toFixed(rate < 10 ? 1 : 0)} false/day`;
    setText(node.querySelector(".rate"), counted || "");
    node.querySelector(".rate").title = `In ${duration(record.monitored_s)}`;
    if (node.getBoundingClientRect().top < innerHeight) drawTrend(node.querySelector("canvas"), record.trend, stream.threshold);
  }
  return records.reduce((sum, record) => sum + record.unreviewed, 0);
}
