// The EEG on show, with its trends and its controls. canvas/painter.js draws the EEG itself.

import { LEFT, rowsOf } from "../canvas/eeg.js";
import { markerAt, timeAt } from "../canvas/trends.js";
import { bedOf, may } from "../store/beds.js";
import { clockAt, veil, withQuery } from "../store/eeg.js";
import { beginNote } from "../store/notes.js";
import * as go from "../store/place.js";
import { isLive, shownEpisode, shownStay } from "../store/place.js";
import { mark } from "../store/reviews.js";
import { inLog } from "../store/store.js";
import { dateTime, secondsOf, timeOfDay } from "../time.js";
import { whose } from "../words.js";
import { annotations, stripSpan } from "./annotations.js";
import { h, select } from "./html.js";
import { noteForm, review } from "./review.js";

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
  ["high", "high-pass", "Low cut", [0, 0.5, 1, 3]],
  ["low", "low-pass", "High cut", [0, 70, 35, 15]],
  ["notch", "notch", "Notch", [0, 50, 60]],
];
const MONTAGES = {
  scored: "Scored",
  longitudinal: "Longitudinal",
  transverse: "Transverse",
  average: "Average",
  recorded: "As recorded",
};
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
    : [place.at && eeg.last !== null && dateTime(place.at - display.pageS)];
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
    h(
      "span#episode-note.quiet",
      {},
      [...facts, ...standIns, eeg.only_pairs && "only pairs recorded"].filter(Boolean).join(" · "),
    ),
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
  else go.jump(state, timeAt(state.trends, clientWidth, offsetX) + state.display.pageS / 2);
}

/**
 * @param {State} state
 * @param {number} stay
 */
function edfRoute({ place, trends, display }, stay) {
  const span = display.hours && trends && { from_s: Math.floor(trends.from_s), to_s: Math.ceil(trends.to_s) };
  return withQuery("v1/record.edf", { stream: place.bed, stay, ...span });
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
      report &&
        h(
          "a#edf",
          { href: inLog(state, edfRoute(state, stay)), download: true, title: "The span of the trends" },
          "EDF+",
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
 * The page's time under the pointer.
 * @param {State} state
 * @param {{ offsetX: number, currentTarget: HTMLElement }} event
 */
const timeUnder = ({ place, display }, { offsetX, currentTarget: { clientWidth: width } }) =>
  (place.at ?? 0) - display.pageS * Math.max(0, Math.min(1, (width - offsetX) / (width - LEFT)));

/** @type {Handler} */
function press(state, event) {
  event.currentTarget.setPointerCapture(event.pointerId);
  const [time, y] = [timeUnder(state, event), event.offsetY / event.currentTarget.clientHeight];
  const measuring = (state.display.measuring || event.shiftKey) && state.place.at !== null;
  Object.assign(state, { pressedX: event.clientX, ruler: measuring ? { from: time, to: time, y } : null });
}

/** @type {Handler} */
function drag(state, event) {
  if (state.ruler && state.pressedX !== null) state.ruler = { ...state.ruler, to: timeUnder(state, event) };
}

/**
 * Unless it has measured, a swipe turns the page, and a tap puts the cursor.
 * @type {Handler}
 */
function release(state, event) {
  const moved = event.clientX - (state.pressedX ?? NaN);
  if (state.ruler && moved) state.working = true;
  else if (Math.abs(moved) > SWIPE_PX) go.turn(state, -Math.sign(moved) * state.display.pageS);
  else if (state.pressedX !== null && state.place.at !== null && event.offsetX > LEFT) {
    Object.assign(state, { cursor: timeUnder(state, event), ruler: null, working: true });
  }
  state.pressedX = null;
}

/**
 * A record's strip moves with the page, so only a clip's can be dragged along.
 * @type {Handler}
 */
function pressStrip(state, { buttons, offsetX, currentTarget: { clientWidth: width } }) {
  const [[first, last], { pageS }] = [stripSpan(state), state.display];
  if (buttons && state.eeg.last !== null)
    go.moveTo(state, first + ((offsetX - LEFT) / (width - LEFT)) * Math.max(pageS, last - first) + pageS / 2);
}

/** @param {State} state */
function paper(state) {
  const [{ place, eeg }, { leading }, { pageS, measuring }] = [state, annotations(state), state.display];
  const to = Math.round((isLive(place) ? eeg.last : place.at) ?? 0);
  const span = place.clip
    ? `${to - pageS} to ${to} s`
    : [to - pageS, to].map((time) => timeOfDay(clockAt(state, time))).join(" to ");
  const rows = rowsOf(eeg).map(({ name }) => name);
  const shown = `${span}: ${rows.join(", ")}.${leading.length ? ` The alarm came from ${leading.join(", ")}.` : ""}`;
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
        class: measuring ? "measuring" : "",
        onpointerdown: press,
        onpointermove: state.ruler && state.pressedX !== null ? drag : undefined,
        onpointerup: release,
      }),
      (state.measured || measuring) && h("output#measured", {}, state.measured || "Drag along a row to measure it"),
    ),
    h("canvas#strip", {
      role: "img",
      "aria-label": "The score around this page. Press it to go there.",
      onpointerdown: pressStrip,
      onpointermove: place.clip ? pressStrip : undefined,
    }),
  ];
}

/**
 * Measuring needs a page that stands still.
 * @type {Handler}
 */
function toggleMeasuring(state) {
  Object.assign(state, { ruler: null }).display.measuring = !state.display.measuring;
  if (state.display.measuring && isLive(state.place)) go.turn(state, -1);
}

/** @param {State} state */
function controls({ display, eeg }) {
  const montages = (eeg.montages ?? []).map((name) => [name, MONTAGES[name]]);
  const lengths = go.PAGE_LENGTHS_S.map((seconds) => [String(seconds), `${seconds} s`]);
  /** @type {(id: string, label: string, text: string, onclick: Handler) => VNode} */
  const button = (id, label, text, onclick) => h(`button#${id}`, { "aria-label": label, onclick }, text);
  return h(
    "div.row.controls",
    {},
    button("earlier", "Earlier page", "◀", (state) => go.turn(state, -display.pageS)),
    button("later", "Later page", "▶", (state) => go.turn(state, display.pageS)),
    button("smaller", "Less gain", "−", (state) => go.changeGain(state, -1)),
    h("output#gain", { "aria-label": "Sensitivity" }, `${display.sensitivity ?? go.USUAL_SENSITIVITY} µV/mm`),
    button("larger", "More gain", "+", (state) => go.changeGain(state, 1)),
    select(
      "select#page-length",
      {
        "aria-label": "Page",
        value: String(display.pageS),
        onchange: (state, { target }) => go.setPageLength(state, Number(target.value)),
      },
      lengths,
    ),
    montages.length > 1 &&
      select(
        "select#montage",
        {
          "aria-label": "Montage",
          value: eeg.montage,
          onchange: (state, { target }) => (state.display.montage = target.value),
        },
        montages,
      ),
    FILTERS.map(([kind, id, label, choices]) => {
      /** @type {Handler} */
      const onchange = (state, { target }) => {
        state.display.hertz = { ...state.display.hertz, [kind]: Number(target.value) };
      };
      const options = choices.map((hz) => [String(hz), hz ? `${hz} Hz` : "off"]);
      return h(
        "label",
        { key: id, title: label },
        { high: "LF ", low: "HF ", notch: "Notch " }[kind],
        select(`select#${id}`, { "aria-label": label, value: String(display.hertz[kind]), onchange }, options),
      );
    }),
  );
}

/** @param {State} state */
export function viewer(state) {
  const [{ place }, bed, episode, stay] = [state, bedOf(state, state.place.bed), shownEpisode(state), shownStay(state)];
  const meaning = JSON.stringify([place.bed, stay, state.marks]);
  const marking = place.episode === null && bed && stay !== undefined && may(state, "carer");
  const keys = episode
    ? "Keys: 1 2 3 verdict · T note · O onset · E end · N next"
    : "Keys: ← → page, with Shift 1 s · + − gain · N review · J near miss · M mark";
  return h(
    "section#viewer",
    { "aria-labelledby": "viewer-title", "data-kind": place.clip ? "clip" : "record" },
    heading(state, bed),
    !place.clip && night(state),
    paper(state),
    controls(state),
    episode && review(state, episode),
    state.writing && noteForm(state, state.writing),
    h(
      "div#live-actions.row",
      {},
      marking &&
        h(
          "button#mark",
          { guard: meaning, onclick: (later) => mark(later, stay) },
          state.remark.mark ?? "Mark a missed seizure",
        ),
      bed &&
        may(state, "carer") &&
        !state.writing &&
        h("button#add-note", { onclick: (later) => beginNote(later, "note") }, "Note or dose"),
      h("button#measure", { "aria-pressed": String(state.display.measuring), onclick: toggleMeasuring }, "Measure"),
      h("span#keys.quiet", {}, keys),
    ),
  );
}
