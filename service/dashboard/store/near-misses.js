// The highest scores that raised no alarm, and the rhythms that were put down to artefact.

import { staySource, withQuery } from "./eeg.js";
import { jump, shownStay } from "./place.js";

const EVERY_MS = 30_000;

/**
 * @param {State} state
 * @returns {Read | undefined}
 */
export function nearMissesRead(state) {
  const [{ place, display, versions }, stay, source] = [state, shownStay(state), staySource(state)];
  if (!display.nearMisses || stay === undefined) return undefined;
  return {
    name: "near misses",
    key: [source, versions.episodes],
    path: withQuery("v1/near-misses", { stream: place.bed, stay, hours: Math.max(24, Number(display.hours) || 168) }),
    everyMs: EVERY_MS,
    take: (later, list) => (later.nearMisses = { source, list }),
  };
}

/**
 * Those of the stay on show, or null until they have come.
 * @param {State} state
 */
export const nearMissesOf = (state) => (state.nearMisses?.source === staySource(state) ? state.nearMisses.list : null);

/**
 * @param {State} state
 * @param {NearMiss} miss
 */
export function showNearMiss(state, miss) {
  jump(state, miss.kind === "score" ? miss.at_s + 2 : miss.from_s + state.display.pageS / 2);
  Object.assign(state, { nearMiss: miss, focus: "#page" });
}

/** @param {State} state */
export function nextNearMiss(state) {
  const list = nearMissesOf(state) ?? [];
  const next = list[list.findIndex(({ at_s }) => at_s === state.nearMiss?.at_s) + 1] ?? list[0];
  if (state.display.nearMisses && next) showNearMiss(state, next);
  state.display.nearMisses = true;
}
