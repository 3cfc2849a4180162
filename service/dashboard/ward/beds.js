// A card for each bed: the person and their sight, the last ten minutes' scores, and the counts.

import { request } from "../connection.js";
import { duration, find, line, penOf, setText } from "../dom.js";
import { act, closeUnless, openPanel } from "./stays.js";

const LONG_BLIND_S = 300;
const UNKNOWN = { state: "unknown", urgency: "blind", headline: "▲ Unknown", remedy: "" };
const beds = new Map();

// A stream has the facts of /v1/streams, under the latest view.
export const streamOf = (name) => beds.get(name)?.stream;
export const allStreams = () => [...beds.values()].map(({ stream }) => stream);
export const stateOf = (name) => streamOf(name)?.state;
export const describeState = (name) => streamOf(name)?.headline ?? "";

function addCard(name, onChoose) {
  const bed = { node: find("#card").content.firstElementChild.cloneNode(true) };
  const [pause, stay, learn, about] = bed.node.querySelectorAll(".actions button");
  bed.node.querySelector("h2 button").onclick = () => onChoose(name);
  pause.onclick = () => (bed.stream.excused === "pause" ? act(bed.stream, "resume") : openPanel(bed.stream, "pause"));
  stay.onclick = () => openPanel(bed.stream, bed.stream.person ? "discharge" : "admit");
  learn.onclick = () => openPanel(bed.stream, "learning");
  about.onclick = () => openPanel(bed.stream, "about");
  beds.set(name, bed);
}

function drawCard({ node, stream }) {
  const [title, [pause, stay]] = [node.querySelector("h2 button"), node.querySelectorAll(".actions button")];
  setText(title, (title.title = stream.person ?? stream.name));
  setText(node.querySelector(".tag"), [stream.person && stream.name, stream.synthetic && "Synthetic", stream.seen_in_training && "Trained on this person"].filter(Boolean).join(" · "));
  setText(node.querySelector(".state"), stream.headline);
  setText(node.querySelector(".why"), stream.remedy);
  setText(pause, stream.excused === "pause" ? "Resume" : "Pause");
  setText(stay, stream.person ? "Discharge" : "Admit");
  pause.disabled = stream.excused === "empty";
  Object.assign(node.dataset, { state: stream.state, sight: stream.sight, look: stream.urgency });
  node.classList.toggle("raised", stream.unanswered);
}

// Only a page that has `lost` the service says anything of a bed by itself.
export function showBeds(streams, views, lost, onChoose) {
  const [names, list] = [new Set(streams.map(({ name }) => name)), find("#streams")];
  for (const [name, bed] of beds) if (!names.has(name)) (bed.node.remove(), beds.delete(name));
  streams.forEach((facts, place) => {
    if (!beds.has(facts.name)) addCard(facts.name, onChoose);
    const bed = beds.get(facts.name);
    bed.stream = { ...facts, ...(views.get(facts.name) ?? facts.view), ...(lost && UNKNOWN) };
    if (list.children[place] !== bed.node) list.insertBefore(bed.node, list.children[place] ?? null);
    drawCard(bed);
  });
  closeUnless(allStreams());
}

export const showAges = (ages) => beds.forEach(({ node }, name) => setText(node.querySelector(".age"), typeof ages[name] === "number" ? `${ages[name].toFixed(0)} ms` : ""));

export const showChosen = (chosen) => beds.forEach(({ node }, name) => node.classList.toggle("shown", name === chosen));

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
  const records = await request("v1/ward");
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
