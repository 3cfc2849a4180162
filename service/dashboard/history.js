// The list of events, newest first.

import { request } from "./connection.js";
import { element, find, timeOf, words } from "./dom.js";
import { review } from "./review.js";

const PAGE = 100;
const [list, older] = [find("#history"), find("#older")];
const ids = new Set();
let limit = PAGE;

export function ending(reason) {
  if (reason === "superseded") return "replaced by a new alarm on other channels";
  return reason === "ended" ? "no longer detected" : `cut off (${words(reason)}): it may still be going on`;
}

const noted = ({ note }) => (note ? `: ${note}` : "");
const WORDING = {
  seizure_onset: (e) => `● Seizure onset on ${(e.leading_channels ?? [e.channel]).join(", ")}, score ${e.score.toFixed(2)}`,
  seizure_prolonged: () => "● Seizure prolonged",
  seizure_offset: (e) => `Seizure ${ending(e.reason)}`,
  fault: (e) => `▲ Fault: ${words(e.reason)}${e.channel ? ` on ${e.channel}` : ""}`,
  fault_cleared: (e) => `Fault cleared: ${words(e.reason)}`,
  acknowledged: () => "Alarm acknowledged",
  marked: (e) => `Missed seizure marked${noted(e)}`,
  reviewed: (e) => `Reviewed as ${words(e.verdict)}${noted(e)}`,
  stream_started: (e) => `Started: ${e.detail}`,
  stream_ended: () => "Stream ended",
};

export function addEvent(event) {
  if (ids.has(event.id)) return;
  const item = element("li", "", { className: event.type, value: event.id });
  item.append(timeOf(event.time), element("b", event.stream ?? "service"), element("span", WORDING[event.type]?.(event) ?? event.type));
  if (["seizure_onset", "marked"].includes(event.type)) item.append(element("button", "Show trace", { onclick: () => review(event.id).catch(() => {}) }));
  ids.add(event.id);
  list.insertBefore(item, [...list.children].find((other) => other.value < event.id) ?? null);
  while (list.children.length > limit) {
    ids.delete(list.lastChild.value);
    list.lastChild.remove();
  }
  find("#no-history").hidden = true;
  older.hidden = list.children.length < limit;
}

const loadBefore = (id) => request(`/v1/events?before=${id}&limit=${PAGE}`).then((events) => events.forEach(addEvent), () => {});

export function resetHistory(lastId) {
  ids.clear();
  list.replaceChildren();
  limit = PAGE;
  loadBefore(lastId + 1);
}

older.onclick = () => {
  limit += PAGE;
  older.hidden = true;
  loadBefore(list.lastChild.value);
};
