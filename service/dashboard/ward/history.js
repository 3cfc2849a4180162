// The list of events, newest first.

import { request } from "../connection.js";
import { element, find, timeOf, words } from "../dom.js";
import { review } from "../review.js";
import { hourAndMinute, secondsOf, shownTime } from "../time.js";
import { detailOf, ending, faultName, placeOf, whose } from "./words.js";

const PAGE = 100;
const [list, older] = [find("#history"), find("#older")];
const ids = new Set();
let limit = PAGE;

const noted = ({ note }) => (note ? `: ${note}` : "");
const aged = (ms) => (typeof ms === "number" ? `, sample age ${ms.toFixed(0)} ms` : "");
const WORDING = {
  seizure_onset: (e) => `● Seizure onset on ${placeOf(e)}, score ${e.score.toFixed(2)}${aged(e.latency.sample_age_ms)}`,
  seizure_prolonged: () => "● Seizure prolonged",
  seizure_offset: (e) => `Seizure ${ending(e.reason)}`,
  fault: (e) => `▲ Fault: ${faultName(e)}${e.channel ? ` on ${e.channel}` : ""}`,
  fault_cleared: (e) => `Fault over: ${faultName(e)}`,
  acknowledged: () => "Alarm acknowledged",
  marked: (e) => `Missed seizure marked${noted(e)}`,
  reviewed: (e) => `Reviewed as ${words(e.verdict)}${noted(e)}`,
  stream_started: (e) => `Started on ${e.channels.length > 1 ? `${e.channels.length} channels` : e.channel}`,
  stream_ended: (e) => (e.reason === "removed" ? "Bed removed or changed" : "Stream ended"),
  clip_dropped: () => "▲ A confirmed seizure's EEG was deleted for room",
  admitted: () => "Admitted",
  discharged: () => "Discharged",
  occupied: () => "EEG on the empty bed",
  model_changed: (e) => `${e.lesson ? "Personal model put to use" : "Personal model undone"} by ${e.by}`,
  paused: (e) => `Paused to ${hourAndMinute(secondsOf(e.until))} by ${e.by}${noted(e)}`,
  resumed: () => "Pause over",
  bound: (e) => (e.asked ? `Bound to ${e.source_id || e.host}` : "Another amplifier has its name"),
  reloaded: (e) => `Settings reloaded${e.restart_needed.length ? `; restart for ${e.restart_needed.join(", ")}` : ""}`,
};

function wording(event) {
  const text = WORDING[event.type]?.(event) ?? words(event.type);
  if (!event.detail) return element("span", text);
  const details = element("details", "");
  details.append(element("summary", text), element("small", detailOf(event)));
  return details;
}

export function addEvent(event) {
  if (ids.has(event.id) || event.in_file) return;
  const item = element("li", "", { className: event.type, value: event.id });
  item.append(timeOf(shownTime(event)), element("b", whose(event)), wording(event));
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

const loadBefore = (id) => request(`v1/events?before=${id}&limit=${PAGE}`).then((events) => events.forEach(addEvent), () => {});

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
