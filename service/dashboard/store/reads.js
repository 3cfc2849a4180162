// Says what the page needs from the service's routes. It follows from the state alone.

import { routeOf } from "./commands.js";
import { eegRead, trendsRead } from "./eeg.js";
import { addToHistory, HISTORY_PAGE, keepToABed } from "./messages.js";
import { nearMissesRead } from "./near-misses.js";
import { takeEpisode } from "./reviews.js";

export const MOST_LISTED = 100;
const [REFRESH_MS, LEARNING_MS] = [2000, 700];

/**
 * A refused websocket does not say why, so this asks whether the token is still good.
 * @type {Read}
 */
const TOKEN = {
  name: "token",
  key: [],
  path: "v1/alarms",
  everyMs: REFRESH_MS,
  take: (state) => state.link === "signed out" && (state.link = "lost"),
  fail: (state, { status }) => status === 401 && state.link === "lost" && (state.link = "signed out"),
};

/**
 * @param {State} state
 * @returns {Read[]}
 */
function ofTheWard({ versions, history }) {
  const [{ link }, episodes] = [versions, [versions.link, versions.episodes]];
  return [
    {
      name: "streams",
      key: [link, versions.streams],
      path: "v1/streams",
      take(state, streams) {
        if (state.versions.link === link) state.streams = streams;
        keepToABed(state);
      },
    },
    {
      name: "ward",
      key: [...episodes, versions.streams],
      path: "v1/ward",
      everyMs: REFRESH_MS,
      take(state, /** @type {Summary[]} */ all) {
        const opened = all.length > state.summaries.length && all.length > state.streams.length;
        if (opened) state.versions.streams++; // files under review come one by one
        state.summaries = all;
      },
    },
    {
      name: "unreviewed",
      key: episodes,
      path: `v1/episodes?unreviewed=true&marks=true&limit=${MOST_LISTED}`,
      take(state, /** @type {Episode[]} */ all) {
        // A review may have overtaken this answer.
        const reviewed = new Set(state.history.events.map((event) => event.type === "reviewed" && event.alarm_id));
        state.unreviewed = all.filter(({ id }) => !reviewed.has(id));
      },
    },
    {
      name: "history",
      key: [link, history.before],
      path: `v1/events?before=${history.before}&limit=${HISTORY_PAGE}`,
      take: addToHistory,
    },
  ];
}

/**
 * @param {State} state
 * @returns {Read[]}
 */
function ofEpisodes({ place, drafts, episodes, versions }) {
  const unsure = [...drafts].filter(([id, { sent }]) => sent || !episodes.has(id)).map(([id]) => id);
  return [...new Set([...(place.episode === null ? [] : [place.episode]), ...unsure])].map((id) => ({
    name: `episode ${id}`,
    key: [versions.link, versions.episodes, episodes.has(id)],
    path: `v1/episodes/${id}`,
    take: takeEpisode,
    fail(state, { status }) {
      if (status === 404 && state.place.episode === id) state.eeg.problem = "There is no such episode.";
    },
  }));
}

/**
 * @param {State} state
 * @param {Panel} panel
 * @returns {Read[]}
 */
function ofThePanel({ versions }, panel) {
  const { bed, form } = panel;
  /** @type {(name: keyof State["offers"], path: string, everyMs?: number) => Read} */
  const offer = (name, path, everyMs) => ({
    name,
    key: [bed.name, versions.streams],
    path,
    everyMs,
    take: (state, body) => state.panel?.bed.name === bed.name && (state.offers[name] = body),
  });
  if (form === "learning") return [offer("learning", routeOf(bed.name, "learn"), LEARNING_MS)];
  return [
    offer("models", "v1/models"),
    ...(form === "about" ? [offer("amplifiers", routeOf(bed.name, "amplifiers"), REFRESH_MS)] : []),
  ];
}

/** @param {State} state */
export function reads(state) {
  if (state.link !== "up") return state.link === "connecting" ? [] : [TOKEN];
  if (state.device.hidden) return [];
  const shown = [eegRead(state), trendsRead(state), nearMissesRead(state)].filter((read) => read !== undefined);
  return [...ofTheWard(state), ...ofEpisodes(state), ...shown, ...(state.panel ? ofThePanel(state, state.panel) : [])];
}
