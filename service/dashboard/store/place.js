// Where the user is: which bed, stay, episode and moment. It is also the page's address.

import { dateTime, typedTime } from "../time.js";
import { bedOf, isRunning } from "./beds.js";

export const PAGE_LENGTHS_S = [5, 10, 15, 20, 30, 60];
export const SENSITIVITIES = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 500]; // µV per mm
export const USUAL_SENSITIVITY = 10;
export const THE_END = 1e11;
/** @type {Place} */
export const NOWHERE = { bed: "", stay: null, episode: null, clip: false, at: null, paged: 0 };

/** @param {Place} place */
export const isLive = ({ stay, episode }) => stay === null && episode === null;

/** @param {State} state */
export const shownStay = (state) =>
  state.place.stay ?? (isLive(state.place) ? bedOf(state, state.place.bed)?.stay : undefined);

/** @param {State} state */
export const shownEpisode = ({ place, episodes }) => (place.episode === null ? undefined : episodes.get(place.episode));

/**
 * @param {State} state
 * @param {Partial<Place>} place
 * @param {boolean} byUser
 */
function go(state, place, byUser) {
  if ((place.episode ?? null) !== state.place.episode) state.opened = state.saved = null;
  Object.assign(state, { place: { ...NOWHERE, ...place }, cursor: null, ruler: null, nearMiss: null, remark: {} });
  state.working = byUser && !isLive(state.place);
  if (byUser) state.steps++;
  else state.surprisedAt = state.now;
  for (const id of state.episodes.keys()) if (id !== place.episode && !state.drafts.has(id)) state.episodes.delete(id);
}

/**
 * Shows its live signal, or a file from its start.
 * @param {State} state
 * @param {string} name
 */
export function showBed(state, name, byUser = true) {
  const bed = bedOf(state, name);
  go(state, bed?.in_place ? { bed: name, stay: bed.stay, at: 0 } : { bed: name }, byUser);
  if (byUser) state.focus = "#page";
}

/**
 * @param {State} state
 * @param {number} stay
 */
export function showStay(state, stay) {
  const { bed } = state.place;
  if (stay === bedOf(state, bed)?.stay) showBed(state, bed);
  else go(state, { bed, stay, at: 0 }, true);
}

/**
 * @param {State} state
 * @param {{ id: number, stream: string }} episode
 */
export function showEpisode(state, { id, stream }, { clip = true, byUser = true } = {}) {
  go(state, { bed: stream, episode: id, clip: clip && !bedOf(state, stream)?.in_place }, byUser);
  const known = state.episodes.get(id) ?? state.unreviewed.find((other) => other.id === id);
  if (known) placeEpisode(state, known);
  if (byUser) state.focus = "#page";
}

/**
 * The episode says whose it is, whatever an address has claimed.
 * @param {State} state
 * @param {Episode} episode
 */
export function placeEpisode(state, episode) {
  state.episodes.set(episode.id, episode);
  if (episode.id !== state.place.episode) return;
  Object.assign(state.place, { bed: episode.stream, stay: episode.stay });
  state.opened ??= episode.review_id;
}

/**
 * A running seizure is watched live. One that is over is in its clip.
 * @param {State} state
 * @param {Onset} alarm
 */
export function showAlarm(state, alarm, byUser = true) {
  if (isRunning(state, alarm) && bedOf(state, alarm.stream)) showBed(state, alarm.stream, byUser);
  else showEpisode(state, alarm, { byUser });
}

/**
 * Leaves the episode, and stays on this page of the record.
 * @param {State} state
 */
export function closeEpisode(state) {
  const { bed, stay, at } = state.place;
  go(state, { bed, stay, at: at ?? 0 }, true);
}

/**
 * The first and last moments of what is shown, as far as they are known.
 * @param {State} state
 */
export function bounds({ eeg, trends, place }) {
  const others = place.clip ? null : trends;
  return { first: eeg.first ?? others?.first_s ?? null, last: eeg.last ?? others?.last_s ?? null };
}

/**
 * @param {State} state
 * @param {number} at
 */
export function within(state, at) {
  const { first, last } = bounds(state);
  return Math.min(last ?? THE_END, Math.max((first ?? 0) + state.display.pageS, Math.round(at)));
}

/**
 * Moves the page's right edge. Leaving the live signal keeps to its stay, whoever comes next.
 * @param {State} state
 * @param {number} at
 */
export function moveTo(state, at) {
  const [{ place }, { last }, bed] = [state, bounds(state), bedOf(state, state.place.bed)];
  const to = within(state, at);
  const present = place.episode === null && bed && !bed.in_place && shownStay(state) === bed.stay;
  if (present && last !== null && to >= Math.floor(last)) {
    if (!isLive(place)) go(state, { bed: place.bed }, true);
  } else if (isLive(place)) {
    if (bed) go(state, { bed: bed.name, stay: bed.stay, at: to }, true);
  } else Object.assign(state, { place: { ...place, at: to }, cursor: null, ruler: null, working: true });
}

/**
 * @param {State} state
 * @param {number} seconds
 */
export function turn(state, seconds) {
  const from = isLive(state.place) ? bounds(state).last : state.place.at;
  if (from !== null) moveTo(state, from + seconds);
  else if (!isLive(state.place)) [state.place.paged, state.working] = [state.place.paged + seconds, true];
}

/**
 * Goes to another part of the stay. That ends a review, whose buttons would act on what is not shown.
 * @param {State} state
 * @param {number} at
 */
export function jump(state, at) {
  const [{ bed }, stay] = [state.place, shownStay(state)];
  if (stay === undefined) return;
  if (!state.display.chosen) state.display.sensitivity = null;
  go(state, { bed, stay, at }, true);
  moveTo(state, at);
}

/**
 * @param {State} state
 * @param {string} text
 */
export function goToTyped(state, text) {
  const { first, last } = bounds(state);
  const time = last === null ? null : typedTime(text, last);
  if (first === null || last === null) state.remark.goTo = "The record is not loaded yet. Try again.";
  else if (time === null) state.remark.goTo = "Type a time such as 03:12, or 2026-01-05 03:12:09.";
  else if (time < first - 60 || time > last)
    state.remark.goTo = `The record runs from ${dateTime(first)} to ${dateTime(last)}.`;
  else {
    jump(state, time + state.display.pageS);
    state.focus = "#page";
  }
}

/**
 * @param {State} state
 * @param {number} steps
 */
export function changeGain({ display }, steps) {
  const present = display.sensitivity ?? USUAL_SENSITIVITY;
  display.sensitivity = SENSITIVITIES[SENSITIVITIES.indexOf(present) - steps] ?? present;
  display.chosen = true;
}

/**
 * Keeps the middle of the page where it is.
 * @param {State} state
 * @param {number} pageS
 */
export function setPageLength(state, pageS) {
  const [{ place, display }, grown] = [state, pageS - state.display.pageS];
  display.pageS = pageS;
  if (place.at !== null) place.at = within(state, place.at + grown / 2);
  Object.assign(state, { cursor: null, ruler: null });
}

/**
 * "Here" is the cursor, or else the middle of the page. It is null until that page is shown.
 * @param {State} state
 */
export const here = ({ cursor, place: { at }, eeg, display }) =>
  at === null || eeg.last === null ? null : (cursor ?? at - display.pageS / 2);

/** @param {State} state */
export function addressOf({ place, hello }) {
  const { bed, stay, episode, clip, at } = place;
  const query = new URLSearchParams(bed ? { bed } : {});
  for (const [name, value] of Object.entries({ stay, episode, at })) if (value !== null) query.set(name, String(value));
  if (episode !== null && !clip) query.set("in", "record");
  if (hello && !isLive(place)) query.set("log", hello.log_id.slice(0, 12)); // the ids hold only in that log
  return `?${query}`;
}

/**
 * @param {State} state
 * @param {string} address
 */
export function openAddress(state, address) {
  const query = new URLSearchParams(address);
  const [bed, log] = [query.get("bed") ?? "", query.get("log")];
  const number = (/** @type {string} */ name, /** @type {RegExp} */ form) =>
    form.test(query.get(name) ?? "") ? Number(query.get(name)) : null;
  const [stay, episode, at] = [
    number("stay", /^\d{1,15}$/),
    number("episode", /^\d{1,15}$/),
    number("at", /^\d{1,11}(\.\d+)?$/),
  ];
  const steps = state.steps;
  if (log && state.hello && !state.hello.log_id.startsWith(log)) go(state, { bed }, true);
  else if (episode !== null) go(state, { bed, episode, at, clip: query.get("in") !== "record" }, true);
  else go(state, stay === null ? { bed } : { bed, stay, at: at ?? 0 }, true);
  state.steps = steps; // the browser's history has it already
  if (!state.hello) Object.assign(state, { linked: bed || null, linkedLog: log ?? state.linkedLog });
  const known = shownEpisode(state);
  if (known) placeEpisode(state, known);
}
