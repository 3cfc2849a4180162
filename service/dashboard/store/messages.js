// Takes what comes over the websocket. Nothing that stands is worked out from the events.

import { useZone } from "../time.js";
import { bedOf, isRunning, raisedId } from "./beds.js";
import { settleCommand } from "./commands.js";
import { isLive, showAlarm, showBed } from "./place.js";
import { takeReview } from "./reviews.js";

export const HISTORY_PAGE = 100;
/** @type {State["views"]} */
export const NOTHING_STANDS = { last_id: 0, alarms: [], episodes: [], faults: [], beds: {}, endings: {}, banner: null };
const OF_EPISODES = ["seizure_onset", "seizure_offset", "marked", "reviewed", "noted"];
const OF_NO_STREAM = [...OF_EPISODES, "seizure_prolonged", "acknowledged", "fault", "fault_cleared"];

/**
 * @param {State} state
 * @param {Message} message
 */
export function takeMessage(state, message) {
  if (message.type === "hello") greet(state, message);
  else if (message.type === "views") takeViews(state, message);
  else if (message.type === "heartbeat") Object.assign(state, { link: "up", ages: message.sample_age_ms });
  else takeEvent(state, message);
}

/** @param {State} state */
export function loseLink(state) {
  if (state.link !== "signed out") Object.assign(state, { link: "lost", ages: {} });
}

/**
 * @param {State} state
 * @param {Hello} hello
 */
function greet(state, hello) {
  const known = state.hello?.log_id ?? state.linkedLog;
  [state.hello, state.streams] = [hello, hello.streams];
  state.views = { ...state.views, beds: {} };
  if (known && !hello.log_id.startsWith(known)) forgetLog(state);
  useZone(hello.zone);
  state.versions.link++;
  state.history = { events: [], limit: HISTORY_PAGE, before: hello.last_id + 1 };
  keepToABed(state);
}

/**
 * Another log gives the same ids to other events, and perhaps to other people.
 * @param {State} state
 */
function forgetLog(state) {
  Object.assign(state, {
    views: NOTHING_STANDS,
    unreviewed: [],
    summaries: [],
    banners: [],
    trends: null,
    writing: null,
    panel: null,
  });
  for (const byId of [state.episodes, state.drafts, state.commands, state.failed, state.silenced]) byId.clear();
  showBed(state, state.place.bed, false);
}

/**
 * Leaves a bed that is gone. An episode outlives its bed.
 * @param {State} state
 */
export function keepToABed(state) {
  const { place, streams } = state;
  const bed = bedOf(state, place.bed);
  if (place.episode === null && streams.length && !bed) showBed(state, streams[0].name, false);
  else if (bed?.in_place && isLive(place)) showBed(state, bed.name, false);
}

/**
 * @param {State} state
 * @param {Views} views
 */
function takeViews(state, views) {
  const before = state.views;
  Object.assign(state, { views, link: "up" });
  if (!state.working) attend(state, before.alarms);
  state.linked = null;
  for (const id of state.failed) if (!views.alarms.some((alarm) => raisedId(alarm) === id)) state.failed.delete(id);
}

/**
 * On an idle page a new alarm takes the EEG, unless a running, unanswered seizure has it. When that
 * is answered, the next one does.
 * @param {State} state
 * @param {Onset[]} before
 */
function attend(state, before) {
  const [{ alarms }, { place, linked }] = [state.views, state];
  const known = new Set(before.map(raisedId));
  const fresh = alarms.filter((alarm) => !known.has(raisedId(alarm)) && (!linked || alarm.stream === linked));
  const running = alarms.filter((alarm) => isRunning(state, alarm));
  const isShown = (/** @type {Onset} */ alarm) => isLive(place) && alarm.stream === place.bed;
  const answered = before.filter(isShown).length > alarms.filter(isShown).length;
  const next = fresh.find((alarm) => running.includes(alarm)) ?? fresh.at(-1) ?? (answered ? running[0] : undefined);
  if (next && !running.some(isShown)) showAlarm(state, next, false);
}

/**
 * @param {State} state
 * @param {WardEvent} event
 */
function takeEvent(state, event) {
  addToHistory(state, [event]);
  if (event.type === "reviewed") takeReview(state, event);
  if ([...OF_EPISODES, "file_opened", "stream_ended"].includes(event.type)) state.versions.episodes++;
  if (!OF_NO_STREAM.includes(event.type)) state.versions.streams++;
  settleCommand(state, event);
}

/**
 * @param {State} state
 * @param {WardEvent[]} events
 */
export function addToHistory({ history }, events) {
  const all = new Map([...history.events, ...events].map((event) => [event.id, event]));
  history.events = [...all.values()].sort((a, b) => b.id - a.id).slice(0, history.limit);
}

/** @param {State} state */
export function showOlder({ history }) {
  history.limit += HISTORY_PAGE;
  history.before = history.events.at(-1)?.id ?? history.before;
}
