// What awaits review, the near misses, and the history of events.

import { showOlder } from "../store/messages.js";
import { nearMissesOf, showNearMiss } from "../store/near-misses.js";
import { showEpisode } from "../store/place.js";
import { MOST_LISTED } from "../store/reads.js";
import { awaiting } from "../store/reviews.js";
import { dateTime, hourAndMinute, secondsOf, shownTime } from "../time.js";
import { counted, detailOf, duration, ending, faultName, originOf, soFar, whose, words } from "../words.js";
import { h, remembered } from "./html.js";

/** @param {number} time */
const timeOf = (time) => h("time", { datetime: new Date(1000 * time).toISOString() }, dateTime(time));

/**
 * @param {Pick<State, "hello">} state
 * @param {WardEvent} event
 */
function what(state, event) {
  switch (event.type) {
    case "seizure_onset": {
      if (event.manual) return "● Seizure alarm raised";
      const age = event.latency.sample_age_ms;
      return `● Seizure ${event.continues ? "goes on, now" : "onset"} ${originOf(event)}, score ${event.score.toFixed(2)}${typeof age === "number" ? `, sample age ${age.toFixed(0)} ms` : ""}`;
    }
    case "seizure_prolonged":
      return `● ${event.reason === "burden" ? "Seizures add up" : "Seizure prolonged"}${soFar(event) && ` (${soFar(event)})`}`;
    case "seizure_offset":
      return `Seizure ${event.model === "manual" && event.reason === "ended" ? "ended" : ending(event.reason)}`;
    case "fault":
      return `▲ Fault: ${faultName(state, event)}${event.channel ? ` on ${event.channel}` : ""}`;
    case "fault_cleared":
      return `Fault over: ${faultName(state, event)}`;
    case "acknowledged":
      return "Alarm acknowledged";
    case "marked":
      return "Missed seizure marked";
    case "noted":
      return `${event.kind === "dose" ? "Dose" : "Note"} “${event.text}”`;
    case "file_opened":
      return `Opened, to be scored by ${event.model}`;
    case "reviewed":
      return `Reviewed as ${words(event.verdict)}`;
    case "stream_started":
      return `Started on ${event.channels.length > 1 ? `${event.channels.length} channels` : event.channel}`;
    case "stream_ended": {
      const card = event.scorecard;
      const found = card
        ? `: found ${card.found} of ${counted(card.seizures, "marked seizure")}, with ${counted(card.false_alarms, "false alarm")}`
        : "";
      return event.reason === "removed" ? "Bed removed or changed" : `Stream ended${found}`;
    }
    case "clip_dropped":
      return "▲ A confirmed seizure's EEG was deleted for room";
    case "admitted":
      return "Admitted";
    case "discharged":
      return "Discharged";
    case "occupied":
      return "EEG on the empty bed";
    case "model_changed":
      return event.lesson ? "Personal model put to use" : "Personal model undone";
    case "paused":
      return `Paused to ${hourAndMinute(secondsOf(event.until))}`;
    case "resumed":
      return "Pause over";
    case "bound":
      return event.asked ? `Bound to ${event.source_id || event.host}` : "Another amplifier has its name";
    case "reloaded":
      return `Settings reloaded${event.restart_needed.length ? `; restart for ${event.restart_needed.join(", ")}` : ""}`;
    default:
      return words(/** @type {{ type: string }} */ (event).type); // of a later release
  }
}

/**
 * @param {Pick<State, "hello">} state
 * @param {WardEvent} event
 */
export const wording = (state, event) =>
  `${what(state, event)}${"by" in event && event.by ? ` by ${event.by}` : ""}${"note" in event && event.note ? `: ${event.note}` : ""}`;

const eventRow = remembered((/** @type {WardEvent} */ event, /** @type {State["hello"]} */ hello) => {
  const text = wording({ hello }, event);
  return h(
    "li",
    { key: event.id, class: event.type },
    timeOf(shownTime(event)),
    h("b", {}, whose(event)),
    "detail" in event ? h("details", {}, h("summary", {}, text), h("small", {}, detailOf(event))) : h("span", {}, text),
    (event.type === "seizure_onset" || event.type === "marked") &&
      h("button", { onclick: (state) => showEpisode(state, event) }, "Show trace"),
  );
});

/** @param {State} state */
export function history({ history: { events, limit }, hello }) {
  const shown = events.filter((event) => !("in_file" in event));
  return h(
    "section",
    { key: "history", "aria-labelledby": "history-title" },
    h("h2#history-title", {}, "History"),
    !shown.length && h("p.quiet", {}, "No events yet."),
    h(
      "ol#history.list",
      {},
      shown.map((event) => eventRow(event, hello)),
    ),
    hello && events.length >= limit && h("button#older", { onclick: showOlder }, "Show older events"),
  );
}

const episodeRow = remembered(
  (/** @type {Episode} */ episode, /** @type {boolean} */ unsaved, /** @type {boolean} */ shown) =>
    h(
      "li",
      { key: episode.id, "aria-current": shown && "true" },
      timeOf(episode.clock_s),
      h("b", {}, whose(episode)),
      h(
        "span",
        {},
        episode.channels.join(", ") ||
          (episode.manual ? "Raised by a person" : episode.kind === "mark" ? "Marked" : "Whole head"),
        episode.continues ? " · goes on from an earlier alarm" : "",
        unsaved && " · ▲ not saved",
      ),
      h("button", { onclick: (state) => showEpisode(state, episode) }, "Review"),
    ),
);

/** @param {State} state */
export function toReview(state) {
  const episodes = awaiting(state);
  const alarms = state.summaries.reduce((sum, { alarms_to_review }) => sum + alarms_to_review, 0);
  const count = state.unreviewed.length >= MOST_LISTED - 1 ? Math.max(alarms, episodes.length) : episodes.length;
  return h(
    "section",
    { key: "unreviewed", "aria-labelledby": "unreviewed-title" },
    h("h2#unreviewed-title", {}, `To review: ${count || "nothing"}`),
    h(
      "ol#unreviewed.list",
      {},
      episodes.map((episode) => episodeRow(episode, state.drafts.has(episode.id), episode.id === state.place.episode)),
    ),
  );
}

/** @param {State} state */
export function nearMisses(state) {
  const [{ display, place, nearMiss }, list] = [state, nearMissesOf(state)];
  const rows = (list ?? []).map((miss) =>
    h(
      "li",
      { key: `${miss.kind} ${miss.at_s}`, "aria-current": miss.at_s === nearMiss?.at_s && "true" },
      timeOf(miss.at_s),
      h(
        "span",
        {},
        miss.kind === "score"
          ? `Score ${miss.score.toFixed(2)}`
          : `Rhythm put down to artefact, for ${duration(miss.to_s - miss.from_s)}`,
      ),
      h("button", { onclick: (later) => showNearMiss(later, miss) }, "Show"),
    ),
  );
  const onclick = (/** @type {State} */ later) => (later.display.nearMisses = !later.display.nearMisses);
  return h(
    "section",
    { key: "near misses", "aria-labelledby": "near-title" },
    h("h2#near-title", {}, h("button", { "aria-expanded": String(display.nearMisses), onclick }, "Near misses")),
    display.nearMisses && [
      h(
        "p.quiet",
        {},
        !list ? "Loading…" : `${place.bed}: ${rows.length ? "J shows the next, and M marks it." : "none."}`,
      ),
      h("ol#near-misses.list", {}, rows),
    ],
  );
}
