// The forms under the EEG: an episode's review, and a note or a dose.

import { may } from "../store/beds.js";
import { dropNote, saveNote } from "../store/notes.js";
import { awaiting, canSave, discard, edit, judge, reviewNext, reviewStatus, save, setBound } from "../store/reviews.js";
import { inLog } from "../store/store.js";
import { timeOfDay } from "../time.js";
import { h, select } from "./html.js";

/** @type {[Verdict, string][]} */
export const VERDICTS = [
  ["seizure", "Seizure"],
  ["not_seizure", "Not a seizure"],
  ["unsure", "Unsure"],
];

/**
 * Every handler here holds the episode that it was made for.
 * @param {State} state
 * @param {Episode} episode
 */
export function review(state, episode) {
  const [{ id }, draft, allowed] = [episode, state.drafts.get(episode.id), may(state, "carer")];
  const note = h("input#note", {
    key: `note ${id}`,
    value: draft?.changes.note ?? episode.note,
    maxlength: 2000,
    placeholder: "Note",
    autocomplete: "off",
    "aria-label": "Note",
    readonly: !allowed,
    oninput: (later, { target }) => edit(later, episode, { note: target.value }),
    onchange: (later) => save(later, id),
    onkeydown(later, { key, isComposing }) {
      if (key === "Enter" && !isComposing) save(later, id);
      if ((key === "Enter" || key === "Escape") && !isComposing) later.focus = "#page";
    },
  });
  const verdicts = VERDICTS.map(([verdict, label]) => {
    const pressed = String(episode.review_id > 0 && episode.verdict === verdict);
    const props = {
      key: verdict,
      "data-verdict": verdict,
      "aria-pressed": pressed,
      guard: String(state.surprisedAt),
      disabled: !allowed,
    };
    return h("button", { ...props, onclick: (later) => judge(later, episode, verdict) }, label);
  });
  return h(
    "div#review",
    {},
    h(
      "div.row",
      {},
      allowed && h("button#set-onset", { onclick: (later) => setBound(later, episode, "onset_s") }, "Onset here"),
      allowed && h("button#set-offset", { onclick: (later) => setBound(later, episode, "offset_s") }, "End here"),
      note,
      h("a#download", { href: inLog(state, `v1/alarms/${id}/clip.edf`), download: true }, "Download EDF+"),
    ),
    h(
      "div.row",
      { role: "group", "aria-label": "Verdict" },
      verdicts,
      h("button#next", { onclick: reviewNext, disabled: !awaiting(state).some((other) => other.id !== id) }, "Next"),
      h(
        "span.status",
        {},
        h("span#saved.quiet", { role: "status" }, reviewStatus(state, episode)),
        draft &&
          !draft.waiting &&
          canSave(episode, draft) &&
          h("button#save", { onclick: (later) => save(later, id) }, "Save"),
        draft && !draft.waiting && h("button#discard", { onclick: (later) => discard(later, id) }, "Discard"),
      ),
    ),
  );
}

/**
 * @param {State} state
 * @param {NonNullable<State["writing"]>} writing
 */
export function noteForm({ place }, writing) {
  const when = `${place.bed === writing.stream ? "" : `${writing.stream}, `}${writing.at === null ? "now" : `at ${timeOfDay(writing.at)}`}`;
  const kinds = [
    ["note", "Note"],
    ["dose", "Dose"],
  ];
  return h(
    "div#writing.row",
    { role: "group", "aria-label": "Note or dose" },
    select(
      "select#note-kind",
      { "aria-label": "Kind", value: writing.kind, onchange: (_, { target }) => (writing.kind = target.value) },
      kinds,
    ),
    h("input#note-text", {
      value: writing.text,
      maxlength: 2000,
      autocomplete: "off",
      enterkeyhint: "done",
      "aria-label": "Text",
      placeholder: writing.kind === "dose" ? "Drug, amount and route" : "What happened",
      oninput: (_, { target }) => (writing.text = target.value),
      onkeydown(later, { key, isComposing }) {
        if (key === "Enter" && !isComposing) saveNote(later);
        if (key === "Escape" && !isComposing) dropNote(later);
      },
    }),
    h("button#note-save", { onclick: saveNote }, `Add ${when}`),
    h("button", { onclick: dropNote }, "Cancel"),
    writing.status && h("span.problem", { role: "status" }, writing.status),
  );
}
