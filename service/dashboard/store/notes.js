// Notes and doses. One that is being written belongs to the stay and the moment at which it was begun.

import { bedOf } from "./beds.js";
import { clockAt } from "./eeg.js";
import { here, isLive, shownStay } from "./place.js";

/**
 * @param {State} state
 * @param {Note["kind"]} kind
 */
export function beginNote(state, kind) {
  const [{ place, writing }, stay, time] = [state, shownStay(state), here(state)];
  if (stay === undefined || !bedOf(state, place.bed) || (!isLive(place) && time === null)) return;
  const at = time === null ? null : clockAt(state, time);
  state.writing = writing?.text ? { ...writing, kind } : { stream: place.bed, stay, at, kind, text: "", status: "" };
  Object.assign(state, { working: true, focus: "#note-text" });
}

/** @param {State} state */
export function dropNote(state) {
  Object.assign(state, { writing: null, focus: "#page", working: !isLive(state.place) });
}

/** @param {State} state */
export function saveNote(state) {
  const { writing } = state;
  if (!writing?.text.trim() || writing.status === "Saving…") return;
  const { stream, stay, at, kind, text } = writing;
  writing.status = "Saving…";
  state.outbox.push({
    path: "v1/notes",
    body: { stream, kind, text, ...(at === null ? { if_stay: stay } : { clock_s: at }) },
    done(later, { ok, status, body }) {
      if (ok && later.writing === writing) dropNote(later);
      writing.status = status ? `▲ Not saved: ${body.detail ?? "try again"}` : "▲ No answer: see History";
    },
  });
}
