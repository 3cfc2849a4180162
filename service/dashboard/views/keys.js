// The keys that work anywhere but in a form: paging, gain, and a whole review.

import { may } from "../store/beds.js";
import { nextNearMiss } from "../store/near-misses.js";
import { beginNote } from "../store/notes.js";
import { changeGain, isLive, moveTo, shownEpisode, shownStay, THE_END, turn } from "../store/place.js";
import { judgeByKey, mark, reviewNext, setBound } from "../store/reviews.js";
import { VERDICTS } from "./review.js";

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
  a: (state) => may(state, "carer") && beginNote(state, "note"),
  j: nextNearMiss,
  m(state) {
    const [{ place }, stay] = [state, shownStay(state)];
    const unsurprised = !isLive(place) && state.working && place.episode === null;
    if (unsurprised && stay !== undefined && may(state, "carer")) mark(state, stay);
  },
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
  const way = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (way) return (state) => turn(state, way * (shiftKey ? 1 : state.display.pageS));
  if (["+", "=", "-"].includes(key)) return (state) => changeGain(state, key === "-" ? -1 : 1);
  if (focus === "list") return undefined;
  return (focus === "viewer" && ON_THE_VIEWER[key]) || (!repeat && REVIEWING[key.toLowerCase()]) || undefined;
}
