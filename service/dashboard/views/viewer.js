// The EEG on show, with its trends, its controls and its review. canvas/painter.js draws the EEG itself.

import { LEFT, rowsOf } from "../canvas/eeg.js";
import { markerAt, timeAt } from "../canvas/trends.js";
import { bedOf, may } from "../store/beds.js";
import { clockAt, veil, withQuery } from "../store/eeg.js";
import * as go from "../store/place.js";
import { isLive, PAGE_S, shownEpisode, shownStay } from "../store/place.js";
import {
  awaiting,
  canSave,
  discard,
  edit,
  judge,
  mark,
  reviewNext,
  reviewStatus,
  save,
  setBound,
} from "../store/reviews.js";
import { inLog } from "../store/store.js";
import { dateTime, secondsOf, timeOfDay } from "../time.js";
import { whose } from "../words.js";
import { annotations, stripSpan } from "./annotations.js";
import { h } from "./html.js";

const SWIPE_PX = 30;
const SPANS = [
  ["0.25", "15 min"],
  ["2", "2 h"],
  ["12", "12 h"],
  ["24", "24 h"],
  ["", "Whole stay"],
];
/** @type {[keyof State["display"]["hertz"], string, string, number[]][]} */
const FILTERS = [
  ["high", "high-pass", "Low cut ", [0, 0.5, 1, 3]],
  ["low", "low-pass", "High cut ", [0, 70, 35, 15]],
  ["notch", "notch", "Notch ", [0, 50, 60]],
];
/** @type {[Verdict, string][]} */
export const VERDICTS = [
  ["seizure", "Seizure"],
  ["not_seizure", "Not a seizure"],
  ["unsure", "Unsure"],
];

/**
 * @param {string} selector
 * @param {Props} props
 * @param {string[][]} options each with its value and its text
 */
const select = (selector, props, options) =>
  h(
    selector,
    props,
    options.map(([value, text]) => h("option", { key: value, value }, text)),
  );

/**
 * @param {State} state
 * @param {Bed | undefined} bed
 */
function heading(state, bed) {
  const [{ place, eeg, trends, display }, episode, stay] = [state, shownEpisode(state), shownStay(state)];
  const former = trends?.stays.find(({ id }) => id === stay)?.person ?? "An earlier stay";
  const name = whose({ stream: place.bed, person: stay === bed?.stay ? bed?.person : former });
  const when = isLive(place)
    ? [bed?.state !== "ended" && "Live", bed?.headline]
    : [place.at && eeg.last !== null && dateTime(place.at - PAGE_S)];
  const facts = place.clip
    ? eeg.marks.map(({ text, onset_s }) => `${text} at ${onset_s.toFixed(0)} s`)
    : [...when, bed?.model, bed?.synthetic && "synthetic signal"];
  const standIns = episode
    ? []
    : (bed?.channels ?? []).map((c) => c.substitute_for && `${c.name} for ${c.substitute_for}`);
  return h(
    "div.row",
    { key: "heading" },
    h(
      "h2#viewer-title",
      {},
      episode ? `${whose(episode)}, ${dateTime(episode.clock_s)}` : place.episode === null && bed ? name : "EEG",
    ),
    h("span#episode-note.quiet", {}, [...facts, ...standIns].filter(Boolean).join(" · ")),
    bed &&
      episode &&
      place.clip &&
      h("button#in-record", { onclick: (later) => go.showEpisode(later, episode, { clip: false }) }, "In the record"),
    bed?.in_place && episode && h("button#live", { onclick: go.closeEpisode }, "Close"),
    !bed?.in_place &&
      !isLive(place) &&
      h("button#live", { onclick: (later) => go.showBed(later, (bed ?? later.streams[0]).name) }, "Live"),
    h(
      "button#wide",
      { "aria-pressed": String(display.wide), onclick: (later) => (later.display.wide = !later.display.wide) },
      "Wide",
    ),
  );
}

/** @type {Handler} */
function pressTrends(state, { offsetX, offsetY, currentTarget: { clientWidth } }) {
  if (!state.trends) return;
  const marker = markerAt(state.trends, clientWidth, offsetX, offsetY);
  if (marker) go.showEpisode(state, { id: marker.id, stream: state.place.bed }, { clip: false });
  else go.jump(state, timeAt(state.trends, clientWidth, offsetX) + PAGE_S / 2);
}

/** @param {State} state */
function night(state) {
  const [{ place, trends, display, remark }, stay] = [state, shownStay(state)];
  const stays = (trends?.stays ?? []).map(({ id, person, since }) => [
    String(id),
    `${person ?? "Unnamed"}${since ? `, from ${dateTime(secondsOf(since))}` : ""}`,
  ]);
  const report =
    stay !== undefined &&
    withQuery("v1/report", { stream: place.bed, stay, ...(display.hours && { hours: display.hours }) });
  const goTo = h("input#go-to", {
    size: 8,
    placeholder: "03:12",
    enterkeyhint: "go",
    autocomplete: "off",
    "aria-invalid": Boolean(remark.goTo) && "true",
    oninput: (later) => Object.assign(later, { working: true, remark: {} }),
    onkeydown: (later, { key, target }) => key === "Enter" && go.goToTyped(later, target.value),
  });
  return h(
    "div#night",
    {},
    h(
      "div.row.controls",
      {},
      h(
        "label",
        {},
        "Trends ",
        select(
          "select#span",
          { value: display.hours, onchange: (later, { target }) => (later.display.hours = target.value) },
          SPANS,
        ),
      ),
      h("label", {}, "Go to ", goTo),
      stays.length > 1 &&
        select(
          "select#stay",
          {
            "aria-label": "Stay",
            value: String(stay),
            onchange: (later, { target }) => go.showStay(later, Number(target.value)),
          },
          stays,
        ),
      report && h("a#report", { href: inLog(state, report), target: "_blank" }, "Report"),
    ),
    remark.goTo && h("p.problem", { role: "alert" }, `▲ ${remark.goTo}`),
    h("canvas#trends", {
      role: "img",
      "aria-label": trends
        ? `Trends from ${dateTime(trends.from_s)}, with ${trends.episodes.length} episodes. Press to go there.`
        : "Trends",
      onclick: pressTrends,
    }),
  );
}

/**
 * A swipe turns the page, and a tap puts the cursor.
 * @type {Handler}
 */
function release(state, { clientX, offsetX, currentTarget: { clientWidth: width } }) {
  const [moved, { at }] = [clientX - (state.pressedX ?? NaN), state.place];
  if (Math.abs(moved) > SWIPE_PX) go.turn(state, -Math.sign(moved) * PAGE_S);
  else if (state.pressedX !== null && at !== null && offsetX > LEFT) {
    Object.assign(state, { cursor: at - (PAGE_S * (width - offsetX)) / (width - LEFT), working: true });
  }
  state.pressedX = null;
}

/**
 * A record's strip moves with the page, so only a clip's can be dragged along.
 * @type {Handler}
 */
function pressStrip(state, { buttons, offsetX, currentTarget: { clientWidth: width } }) {
  const [first, last] = stripSpan(state);
  if (buttons && state.eeg.last !== null)
    go.moveTo(state, first + ((offsetX - LEFT) / (width - LEFT)) * Math.max(PAGE_S, last - first) + PAGE_S / 2);
}

/** @param {State} state */
function paper(state) {
  const [{ place, eeg }, { leading }] = [state, annotations(state)];
  const to = Math.round((isLive(place) ? eeg.last : place.at) ?? 0);
  const span = place.clip
    ? `${to - PAGE_S} to ${to} s`
    : [to - PAGE_S, to].map((time) => timeOfDay(clockAt(state, time))).join(" to ");
  const rows = rowsOf(eeg.channels).map(({ name }) => name);
  const shown = `${span}: ${rows.join(", ")}.${leading.length ? ` The alarm came from ${leading.join(", ")}.` : ""}`;
  /** @type {Handler} */
  const onpointerdown = (later, { clientX, pointerId, currentTarget }) => {
    currentTarget.setPointerCapture(pointerId);
    later.pressedX = clientX;
  };
  const label = [`EEG of ${place.bed}`, eeg.last !== null && shown, veil(state)].filter(Boolean).join(", ");
  return [
    h(
      "div#paper",
      {},
      h("canvas#page", {
        tabindex: 0,
        role: "img",
        "aria-label": label,
        "aria-describedby": "keys",
        onpointerdown,
        onpointerup: release,
      }),
    ),
    h("canvas#strip", {
      role: "img",
      "aria-label": "The score around this page. Press it to go there.",
      onpointerdown: pressStrip,
      onpointermove: place.clip ? pressStrip : undefined,
    }),
  ];
}

/** @param {State} state */
function controls({ display }) {
  /** @type {(id: string, label: string, text: string, onclick: Handler) => VNode} */
  const button = (id, label, text, onclick) => h(`button#${id}`, { "aria-label": label, onclick }, text);
  return h(
    "div.row.controls",
    {},
    button("earlier", "Earlier page", "◀", (state) => go.turn(state, -PAGE_S)),
    button("later", "Later page", "▶", (state) => go.turn(state, PAGE_S)),
    button("smaller", "Less gain", "−", (state) => go.changeGain(state, -1)),
    h("output#gain", { "aria-label": "Sensitivity" }, `${display.sensitivity ?? go.USUAL_SENSITIVITY} µV/mm`),
    button("larger", "More gain", "+", (state) => go.changeGain(state, 1)),
    FILTERS.map(([kind, id, label, choices]) => {
      /** @type {Handler} */
      const onchange = (state, { target }) => {
        state.display.hertz = { ...state.display.hertz, [kind]: Number(target.value) };
      };
      const options = choices.map((hz) => [String(hz), hz ? `${hz} Hz` : "off"]);
      return h(
        "label",
        { key: id },
        label,
        select(`select#${id}`, { value: String(display.hertz[kind]), onchange }, options),
      );
    }),
  );
}

/**
 * Every handler here holds the episode that it was made for.
 * @param {State} state
 * @param {Episode} episode
 */
function review(state, episode) {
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
      h("a#download", { href: inLog(state, `v1/alarms/${id}/clip`), download: true }, "Download EDF+"),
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

/** @param {State} state */
export function viewer(state) {
  const [{ place }, bed, episode, stay] = [state, bedOf(state, state.place.bed), shownEpisode(state), shownStay(state)];
  const meaning = JSON.stringify([place.bed, stay, state.marks]);
  const marking = place.episode === null && bed && stay !== undefined && may(state, "carer");
  const keys = episode
    ? "Keys: 1 2 3 verdict · T note · O onset · E end · N next"
    : "Keys: ← → page, with Shift 1 s · + − gain · N review";
  return h(
    "section#viewer",
    { "aria-labelledby": "viewer-title", "data-kind": place.clip ? "clip" : "record" },
    heading(state, bed),
    !place.clip && night(state),
    paper(state),
    controls(state),
    episode && review(state, episode),
    h(
      "div#live-actions.row",
      {},
      marking &&
        h(
          "button#mark",
          { guard: meaning, onclick: (later) => mark(later, stay) },
          state.remark.mark ?? "Mark a missed seizure",
        ),
      h("span#keys.quiet", {}, keys),
    ),
  );
}
