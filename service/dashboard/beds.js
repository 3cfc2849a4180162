// A tile for each bed: its state, the last ten minutes' scores, its blind time and its record.

import { request } from "./connection.js";
import { duration, find, line, penOf, setText } from "./dom.js";

const STATES = {
  monitoring: "✓ Monitoring",
  warming_up: "◔ Warming up",
  waiting: "▲ No signal yet",
  seizure: "● SEIZURE",
  fault: "▲ Fault",
  ended: "■ Ended",
  unknown: "▲ Unknown",
};
const LONG_BLIND_S = 300;
const beds = new Map();

export const streamOf = (name) => beds.get(name)?.stream;
export const stateOf = (name) => beds.get(name)?.node.dataset.state;
export const describeState = (name) => STATES[stateOf(name)] ?? "";

export function showStreams(streams, onChoose) {
  const names = new Set(streams.map(({ name }) => name));
  for (const [name, bed] of beds) if (!names.has(name)) (bed.node.remove(), beds.delete(name));
  for (const stream of streams) {
    if (!beds.has(stream.name)) {
      const node = find("#card").content.firstElementChild.cloneNode(true);
      Object.assign(node.querySelector("button"), { textContent: stream.name, title: stream.name, onclick: () => onChoose(stream.name) });
      find("#streams").append(node);
      beds.set(stream.name, { node });
    }
    Object.assign(beds.get(stream.name), { stream }).node.querySelector(".tag").hidden = !stream.synthetic;
    showState(stream.name, stream.state);
  }
}

export function showState(name, state = stateOf(name)) {
  const node = beds.get(name)?.node;
  if (!node) return;
  node.dataset.state = state;
  const unanswered = node.classList.contains("raised") && state !== "seizure";
  setText(node.querySelector(".state"), unanswered ? `● ALARM, ${STATES[state]?.slice(2).toLowerCase()}` : STATES[state] ?? state);
}

export const showUnknown = () => beds.forEach((_, name) => showState(name, "unknown"));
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
    setText(blind, `${record.blind_s >= LONG_BLIND_S ? "▲ " : ""}Blind ${duration(record.blind_s)} in 12 h`);
    setText(node.querySelector(".record"), `${record.true} true, ${record.false} false, ${record.missed} missed`);
    const shown = rate === null ? "–" : rate.toFixed(rate < 10 ? 1 : 0);
    setText(node.querySelector(".rate"), `${record.unreviewed ? "≥ " : ""}${shown} false/day in ${duration(record.monitored_s)}`);
    if (node.getBoundingClientRect().top < innerHeight) drawTrend(node.querySelector("canvas"), record.trend, stream.threshold);
  }
  return records.reduce((sum, record) => sum + record.unreviewed, 0);
}
