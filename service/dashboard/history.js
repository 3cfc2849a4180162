// The list of events, newest first, and the view of one episode.

import { thresholdOf } from "./cards.js";
import { request } from "./connection.js";
import { draw } from "./plot.js";

const PAGE = 100;
const list = document.querySelector("#history");
const older = document.querySelector("#older");
const events = new Map();
let limit = PAGE;

export const element = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent }, more);
export const words = (reason) => String(reason).replaceAll("_", " ");

const WORDING = {
  seizure_onset: (e) => `● Seizure onset on ${e.channel}, score ${e.score.toFixed(2)}`,
  seizure_prolonged: () => "● Seizure prolonged: 5 minutes",
  seizure_offset: (e) => (e.interrupted ? `Seizure interrupted (${words(e.reason)}): it may have gone on` : "Seizure ended"),
  fault: (e) => `▲ Fault: ${words(e.reason)}`,
  fault_cleared: (e) => `Fault cleared: ${words(e.reason)}`,
  acknowledged: () => "Alarm acknowledged",
  stream_started: (e) => `Started: ${e.detail}`,
  stream_ended: () => "Stream ended",
};

export function addEvent(event) {
  if (events.has(event.id)) return;
  const item = element("li", "", { className: event.type, value: event.id });
  item.append(
    element("time", new Date(event.time).toLocaleString(), { dateTime: event.time }),
    element("b", event.stream ?? "service"),
    element("span", WORDING[event.type]?.(event) ?? event.type),
  );
  if (event.type === "seizure_onset") item.append(element("button", "Show trace", { onclick: () => showEpisode(event) }));
  events.set(event.id, event);
  list.insertBefore(item, [...list.children].find((other) => other.value < event.id) ?? null);
  while (list.children.length > limit) {
    events.delete(list.lastChild.value);
    list.lastChild.remove();
  }
  document.querySelector("#no-history").hidden = true;
  older.hidden = list.lastChild.value <= 1;
}

const loadUpTo = async (id) => (await request(`/v1/events?before=${id + 1}&limit=${PAGE}`)).forEach(addEvent);

export function resetHistory(lastId) {
  events.clear();
  list.replaceChildren();
  limit = PAGE;
  loadUpTo(lastId).catch(() => {});
}

older.onclick = () => {
  limit += PAGE;
  loadUpTo(list.lastChild.value - 1).catch(() => {});
};

// Finished episodes of this run. Signal time starts again with each run of the service.
export function pastEpisodes(stream) {
  const own = [...events.values()].filter((event) => event.stream === stream);
  const start = Math.max(0, ...own.filter((e) => e.type === "stream_started" && !e.signal_time_s).map((e) => e.id));
  return own
    .filter((event) => event.type === "seizure_offset" && event.id > start && event.signal_time_s !== null)
    .map((event) => [event.estimated_onset_s, event.estimated_offset_s]);
}

async function showEpisode(onset) {
  const dialog = document.querySelector("#episode");
  const [note, link, canvas] = ["#episode-note", "#download", "canvas"].map((part) => dialog.querySelector(part));
  dialog.querySelector("h2").textContent = `${onset.stream}, ${new Date(onset.time).toLocaleString()}`;
  Object.assign(link, { href: `/v1/alarms/${onset.id}/clip`, hidden: true });
  note.textContent = "Loading…";
  canvas.hidden = true;
  dialog.showModal();
  try {
    const { seconds, channels, marks } = await request(`/v1/alarms/${onset.id}/trace`);
    const episodes = marks.filter((m) => m.text.startsWith("seizure")).map((m) => [m.onset_s, m.onset_s + m.duration_s]);
    note.textContent = marks.map((mark) => `${mark.text} at ${mark.onset_s.toFixed(0)} s`).join(" · ");
    canvas.hidden = link.hidden = false;
    draw(canvas, { seconds, channels, episodes, from: 0, to: seconds.length, threshold: thresholdOf(onset.stream) });
  } catch (error) {
    note.textContent = error.status === 404 ? "This episode's EEG is no longer kept." : "The trace could not be loaded.";
  }
}
