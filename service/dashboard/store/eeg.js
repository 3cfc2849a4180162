// The EEG of the place: a bed's live signal, its record or an episode's clip; and its trends.

import { bedOf } from "./beds.js";
import { isLive, shownEpisode, shownStay, within } from "./place.js";

export const MARGIN_S = 3; // for the filters to settle in
const [KEPT_S, LONGEST_S, STALE_MS, LIVE_MS, GROWING_MS, TRENDS_MS] = [30, 70, 6000, 250, 5000, 10_000];

/**
 * @param {string} source
 * @param {number} now
 * @returns {Eeg}
 */
export function emptyEeg(source, now) {
  const unknown = { first: null, last: null, newest: null, loadedAt: null, problem: null };
  return {
    source,
    channels: [],
    seconds: new Map(),
    scores: [],
    marks: [],
    notes: [],
    blind: [],
    episodes: [],
    shift: 0,
    grew: now,
    ...unknown,
  };
}

/** @param {State} state */
export const staySource = (state) => JSON.stringify([state.hello?.log_id, state.place.bed, shownStay(state)]);

/**
 * Drops the EEG and the trends as soon as they are of something else than the place.
 * @param {State} state
 */
export function updateEeg(state) {
  const { place, hello } = state;
  const source = place.clip ? `${hello?.log_id} clip ${place.episode}` : `${hello?.run_id} ${staySource(state)}`;
  if (state.eeg.source !== source) {
    state.eeg = emptyEeg(source, state.now);
    Object.assign(state.display, { sensitivity: null, chosen: false });
  }
  if (state.trends?.source !== staySource(state)) state.trends = null;
}

/**
 * Converts an episode's signal time into the time of the page.
 * @param {State} state
 * @param {Pick<Episode, "clock_s" | "pace" | "signal_time_s">} episode
 * @param {number} time
 */
export const pageTime = ({ place, eeg }, episode, time) =>
  place.clip ? time - eeg.shift : episode.clock_s + episode.pace * (time - episode.signal_time_s);

/**
 * And back.
 * @param {State} state
 * @param {Episode} episode
 * @param {number} time
 */
export const signalTime = ({ place, eeg }, episode, time) =>
  place.clip ? time + eeg.shift : episode.signal_time_s + (time - episode.clock_s) / episode.pace;

/**
 * @param {State} state
 * @param {number} time of the page
 */
export function clockAt(state, time) {
  const episode = state.place.clip && shownEpisode(state);
  return episode ? episode.clock_s + episode.pace * (signalTime(state, episode, time) - episode.signal_time_s) : time;
}

/**
 * @param {string} route
 * @param {Record<string, string | number>} query
 */
export const withQuery = (route, query) =>
  `${route}?${new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)]))}`;

/**
 * The page, and as much of the next as one answer holds.
 * @param {State} state
 * @param {number} at
 */
function around({ display: { pageS, montage } }, at) {
  const from_s = Math.floor(at - pageS - 2 * MARGIN_S);
  return { from_s, to_s: Math.min(from_s + LONGEST_S, Math.ceil(at + Math.min(10, pageS) + MARGIN_S)), montage };
}

/** @type {(page: Shown) => Shown} */
const shownOf = ({ channels, kinds, montage, montages, only_pairs }) => ({
  channels,
  kinds,
  montage,
  montages,
  only_pairs,
});

/**
 * @param {State} state
 * @param {Second[]} seconds
 * @param {Partial<Eeg>} fields
 * @param {boolean} moved whether the seconds that are kept now have other times
 */
function takeSeconds(state, seconds, fields, moved) {
  const { eeg } = state;
  const kept = moved || String(fields.channels) !== String(eeg.channels) ? new Map() : eeg.seconds;
  if (kept !== eeg.seconds && !state.display.chosen) state.display.sensitivity = null;
  if (fields.last !== eeg.last) eeg.grew = state.now;
  Object.assign(eeg, fields, { problem: null, seconds: kept });
  if (!seconds.length) return;
  const centre = (isLive(state.place) ? eeg.last : state.place.at) ?? 0;
  const all = [...kept.values(), ...seconds].filter(
    ({ end_s }) => Math.abs(end_s - centre) <= state.display.pageS + KEPT_S,
  );
  eeg.seconds = new Map(all.map((second) => [second.end_s, second]));
}

/**
 * It comes from the service's memory, so it goes on when the disk does not.
 * @param {State} state
 * @param {Shown & { origin_s: number, pace: number, seconds: Second[], scores: Score[] }} page
 */
function takeLive(state, page) {
  const { origin_s, pace, seconds, scores } = page;
  if (!isLive(state.place)) return;
  const newest = scores.at(-1)?.[0] ?? 0;
  const clock = (/** @type {number} */ time) => Math.round(1000 * (origin_s + newest + pace * (time - newest))) / 1000;
  const moved = state.eeg.newest !== null && Math.abs(origin_s + state.eeg.shift) > 1;
  /** @type {Score[]} */
  const timed = scores.map(([time, score]) => [clock(time), score]);
  const fields = {
    ...shownOf(page),
    scores: timed,
    shift: -origin_s,
    newest: moved ? null : newest,
    last: timed.at(-1)?.[0] ?? null,
  };
  takeSeconds(
    state,
    seconds.map((second) => ({ ...second, end_s: second.clock_s ?? 0 })),
    fields,
    moved,
  );
}

/**
 * @param {State} state
 * @param {Episode} episode
 * @param {Shown & { seconds: Second[], scores: Score[], marks: FileMark[] }} page
 */
function takeClip(state, episode, page) {
  const [{ place, eeg }, { seconds, scores, marks }] = [state, page];
  const moment = marks.find(({ text }) => /^(alarm raised|marked)/.test(text))?.onset_s ?? 0;
  const shift = episode.signal_time_s - moment;
  const grown = eeg.last === null ? 0 : Math.round(eeg.shift - shift); // at its start, for an earlier onset
  const gaps = marks.filter(({ text }) => text === "no data");
  const blind = gaps.map(({ onset_s, duration_s }) => ({
    from_s: onset_s,
    to_s: onset_s + duration_s,
    reason: "no_signal",
  }));
  Object.assign(eeg, { first: 0, last: scores.at(-1)?.[0] ?? 0 });
  place.at = within(state, place.at === null ? within(state, moment + 2) + place.paged : place.at + grown);
  if (grown) state.cursor = null;
  takeSeconds(state, seconds, { ...shownOf(page), scores, marks, blind, shift }, grown !== 0);
}

/**
 * @param {State} state
 * @param {number} asked
 * @param {Shown & Pick<Eeg, "scores" | "marks" | "notes" | "blind" | "damaged" | "episodes"> & { seconds: Second[], first_s: number, last_s: number }} page
 */
function takeRecord(state, asked, page) {
  const [{ place, eeg, display }, { seconds, first_s, last_s, scores, marks, notes, blind, damaged, episodes }] = [
    state,
    page,
  ];
  if (isLive(place)) return;
  if (place.at === null && !seconds.length && !bedOf(state, place.bed)?.in_place) {
    place.clip = true; // an episode's clip outlasts the record
    return;
  }
  Object.assign(eeg, { first: first_s, last: last_s });
  const at = place.at ?? asked + place.paged;
  place.at = at > last_s || at < first_s + display.pageS ? within(state, at) : at;
  takeSeconds(
    state,
    seconds,
    { ...shownOf(page.channels.length ? page : eeg), scores, marks, notes, blind, damaged, episodes, newest: null },
    false,
  );
}

/**
 * @param {State} state
 * @returns {Read | undefined}
 */
export function eegRead(state) {
  const [{ place, eeg }, episode, { montage, pageS }] = [state, shownEpisode(state), state.display];
  const view = `${montage} ${pageS}`;
  /** @type {(path: string, at: number | null, take: Read["take"]) => Read} */
  const read = (path, at, take) => ({
    name: `eeg ${eeg.source}`,
    key: [view, at, at !== null && state.versions.episodes],
    path,
    everyMs: at === null ? LIVE_MS : GROWING_MS,
    take(later, body) {
      if (later.eeg !== eeg) return;
      take(later, body);
      Object.assign(eeg, { loadedAt: at, view });
    },
    fail(_, { status, body }) {
      if (/damaged/.test(body.detail)) return void (eeg.problem = "This clip is damaged");
      eeg.problem = place.clip && status === 404 ? "No EEG is kept of this episode." : "The EEG could not be loaded.";
    },
  });
  if (isLive(place)) {
    const from_s = eeg.newest === null || eeg.view !== view ? 0 : eeg.newest + 0.01;
    const path = withQuery("v1/eeg", { stream: place.bed, from_s, montage, last_s: pageS + 2 * MARGIN_S });
    return bedOf(state, place.bed) && read(path, null, takeLive);
  }
  if (place.stay === null) return undefined;
  const at = place.at ?? (episode && !place.clip ? Math.round(episode.clock_s) + 2 : 0);
  if (place.clip) {
    return (
      episode &&
      read(withQuery(`v1/alarms/${episode.id}/eeg`, around(state, at)), at, (later, page) =>
        takeClip(later, episode, page),
      )
    );
  }
  return read(
    withQuery("v1/record", { stream: place.bed, stay: place.stay, ...around(state, at) }),
    at,
    (later, page) => takeRecord(later, at, page),
  );
}

/**
 * @param {State} state
 * @returns {Read | undefined}
 */
export function trendsRead(state) {
  const [{ place, trends, display }, stay, source] = [state, shownStay(state), staySource(state)];
  const episode = place.clip ? shownEpisode(state) : undefined; // whose clip shows the stay's notes
  if (stay === undefined || !(place.clip ? episode : display.width) || !bedOf(state, place.bed)) return undefined;
  const inside = trends && place.at !== null && place.at >= trends.from_s && place.at <= trends.to_s + display.pageS;
  const centre = episode ? Math.round(episode.clock_s) : inside ? trends.around : place.at;
  const query = { stream: place.bed, stay, columns: Math.max(50, Math.min(2000, display.width)) };
  const span = {
    ...((episode || display.hours) && { hours: episode ? 1 : display.hours }),
    ...(centre !== null && { around_s: centre }),
  };
  return {
    name: "trends",
    key: [source, display.width, span, state.versions.episodes],
    path: withQuery("v1/trends", { ...query, ...span }),
    everyMs: TRENDS_MS,
    take(later, body) {
      if (source === staySource(later)) later.trends = { ...body, source, around: centre };
    },
  };
}

/**
 * Says why the page shows no EEG, or none that is live.
 * @param {State} state
 */
export function veil(state) {
  const [{ place, eeg }, { pageS }] = [state, state.display];
  if (isLive(place)) {
    if (state.link !== "up") return "Not live: no connection";
    if (bedOf(state, place.bed)?.state === "ended") return eeg.scores.length ? null : "The stream has ended";
    if (!eeg.scores.length) return eeg.problem ?? "No signal yet";
    return state.now - eeg.grew > STALE_MS ? "Not live: no new signal" : null;
  }
  const onPage = (/** @type {number} */ time) => place.at !== null && time > place.at - pageS && time < place.at + 1;
  if (eeg.problem || [...eeg.seconds.keys()].some(onPage)) return eeg.problem;
  if (place.at === null || eeg.loadedAt !== place.at) return "Loading…";
  const at = place.at;
  if (eeg.damaged?.some(({ from_s, to_s }) => from_s < at && to_s > at - pageS)) return "This EEG is damaged";
  return eeg.scores.some(([time]) => onPage(time)) ? "This EEG is no longer kept" : "No signal then";
}
