// A card for each stream. Only cards on the screen fetch and draw their EEG.

import { request } from "./connection.js";
import { draw } from "./plot.js";

const STATES = {
  monitoring: "✓ Monitoring",
  warming_up: "◔ Warming up: not scoring yet",
  waiting: "▲ Waiting for signal",
  seizure: "● SEIZURE",
  fault: "▲ Fault",
  ended: "■ Ended: not monitoring",
  unknown: "▲ Unknown: no connection",
};
const cards = new Map();
const watcher = new IntersectionObserver((entries) => {
  for (const entry of entries) entry.target.toggleAttribute("data-visible", entry.isIntersecting);
});
const visible = () => [...cards.values()].filter((card) => card.node.hasAttribute("data-visible"));

export function showStreams(streams, fresh) {
  if (fresh) {
    watcher.disconnect();
    cards.clear();
    document.querySelector("#streams").replaceChildren();
  }
  for (const stream of streams) {
    if (!cards.has(stream.name)) {
      const node = document.querySelector("#card").content.firstElementChild.cloneNode(true);
      node.querySelector("h2").textContent = stream.name;
      node.querySelector("canvas").ariaLabel = `EEG and score of ${stream.name}`;
      document.querySelector("#streams").append(node);
      watcher.observe(node);
      cards.set(stream.name, { node, seconds: [], channels: [], to: 0 });
    }
    const card = Object.assign(cards.get(stream.name), { stream });
    const names = stream.channels.map((c) => c.name + (c.substitute_for ? ` (substitute for ${c.substitute_for})` : ""));
    card.node.querySelector(".channel").textContent = [...names, stream.model].join(" · ");
    card.node.querySelector(".tag").hidden = !stream.synthetic;
    showState(stream.name, stream.state);
  }
}

export function showState(name, state) {
  const card = cards.get(name);
  if (!card) return;
  card.node.dataset.state = state;
  card.node.querySelector(".state").textContent = STATES[state] ?? state;
  const score = ["monitoring", "seizure"].includes(state) ? card.seconds.at(-1)?.score : null;
  card.node.querySelector(".score").textContent =
    `score ${score?.toFixed(2) ?? "–"} · threshold ${card.stream.threshold.toFixed(2)}`;
}

export const showUnknown = () => cards.forEach((_, name) => showState(name, "unknown"));
export const thresholdOf = (name) => cards.get(name)?.stream.threshold;

async function poll() {
  await Promise.allSettled(visible().filter((card) => card.node.dataset.state !== "unknown").map(async (card) => {
    const query = new URLSearchParams({ stream: card.stream.name, after_s: card.seconds.at(-1)?.end_s ?? 0 });
    const { channels, seconds } = await request(`/v1/trace?${query}`);
    const kept = String(channels) === String(card.channels) ? card.seconds : [];
    Object.assign(card, { channels, seconds: [...kept, ...seconds].slice(-40) });
    showState(card.stream.name, card.node.dataset.state);
  }));
  setTimeout(poll, 500);
}

export function animate(episodesOf) {
  let last = performance.now();
  setInterval(() => {
    const elapsed = (performance.now() - last) / 1000;
    last = performance.now();
    for (const card of document.hidden ? [] : visible()) {
      // Signal comes a second at a time. The view glides after it, and stops when it stops.
      const newest = card.seconds.at(-1)?.end_s ?? 0;
      const behind = newest - card.to;
      card.to = behind > 10 || behind < 0 ? newest : Math.min(newest, card.to + elapsed * Math.max(0.8, behind));
      const canvas = card.node.querySelector("canvas");
      const from = card.to - (canvas.clientWidth > 480 ? 30 : 15);
      draw(canvas, { ...card, from, threshold: card.stream.threshold, episodes: episodesOf(card.stream.name) });
    }
  }, 80);
  poll();
}
