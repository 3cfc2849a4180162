// The keys that work anywhere but in a form: paging, gain, and a whole review.

import { may } from "../store/beds.js";
import { changeGain, moveTo, PAGE_S, shownEpisode, THE_END, turn } from "../store/place.js";
import { judgeByKey, reviewNext, setBound } from "../store/reviews.js";
import { VERDICTS } from "./viewer.js";

/** @type {(which: "onset_s" | "offset_s") => Action} */
const sets = (which) => (state) => {
  const episode = shownEpisode(state);
  if (episode && may(state, "carer")) setBound(state, episode, which);
};

/** @type {Record<string, Action>} */
const REVIEWING = {
  ...Object.fromEntries(
    VERDICTS.map(([verdict], index) => [index + 1, (/** @type {State} */ state) => judgeByKey(state, verdict)]),
  ),
  n: reviewNext,
  t: (state) => (state.focus = "#note"),
  o: sets("onset_s"),
  e: sets("offset_s"),
};
/** @type {Record<string, Action>} */
const ON_THE_VIEWER = {
  ArrowUp: (state) => changeGain(state, 1),
  ArrowDown: (state) => changeGain(state, -1),
  Home: (state) => moveTo(state, 0),
  End: (state) => moveTo(state, THE_END),
};

/**
 * A list keeps the keys that choose in it. Left and right are not among them.
 * @param {{ key: string, shiftKey?: boolean, repeat?: boolean }} pressed
 * @param {"list" | "viewer" | "elsewhere"} focus
 * @returns {Action | undefined}
 */
export function actionOf({ key, shiftKey, repeat }, focus) {
  const step = shiftKey ? 1 : PAGE_S;
  if (key === "ArrowLeft" || key === "ArrowRight") return (state) => turn(state, key === "ArrowLeft" ? -step : step);
  if (["+", "=", "-"].includes(key)) return (state) => changeGain(state, key === "-" ? -1 : 1);
  if (focus === "list") return undefined;
  return (focus === "viewer" && ON_THE_VIEWER[key]) || (!repeat && REVIEWING[key.toLowerCase()]) || undefined;
}
