// A card for each bed: the person and their sight, the last ten minutes' scores, and the counts.

import { drawScores } from "../canvas/scores.js";
import { allBeds, may } from "../store/beds.js";
import { command, commandStatus, openPanel } from "../store/commands.js";
import { showBed } from "../store/place.js";
import { duration } from "../words.js";
import { h } from "./html.js";

const LONG_BLIND_S = 300;

/**
 * @param {Bed} bed
 * @param {Summary | undefined} summary
 * @param {number | null | undefined} age
 */
function figures({ threshold }, summary, age) {
  const { blind_s = 0, false_alarms_per_day: rate, rate_supported, trend = [] } = summary ?? {};
  const [long, peak] = [blind_s >= LONG_BLIND_S, Math.max(0, ...trend.map(Number))];
  const perDay =
    rate_supported &&
    typeof rate === "number" &&
    `${summary?.unreviewed ? "≥ " : ""}${rate.toFixed(rate < 10 ? 1 : 0)} false/day`;
  return [
    h("canvas", {
      role: "img",
      "aria-label": `Scores of the last 10 minutes: ${peak ? `at most ${peak}` : "none"}, threshold ${threshold}`,
      draw: (canvas) => drawScores(canvas, trend, threshold),
      drawn: summary,
    }),
    h(
      "span.row",
      {},
      h(
        "span",
        { class: long ? "blind long" : "blind" },
        summary && `${long ? "▲ " : ""}Blind ${duration(blind_s)}${rate_supported ? "" : " in 12 h"}`,
      ),
      h("span.rate", { title: summary && `In ${duration(summary.monitored_s)}` }, perDay),
      h(
        "span.age",
        { title: "Sample age: from the head until it is scored" },
        typeof age === "number" && `${age.toFixed(0)} ms`,
      ),
    ),
  ];
}

/**
 * @param {State} state
 * @param {Bed} bed
 * @param {Summary | undefined} summary
 */
function actions(state, bed, summary) {
  /** @type {(key: string, label: string, form: Form, more?: Props) => VNode} */
  const opens = (key, label, form, more) =>
    h("button", { key, onclick: (later) => openPanel(later, bed, form), ...more }, label);
  const teachable = summary && (summary.true + summary.missed || summary.lesson) && bed.state !== "empty";
  return h(
    "div.row.actions",
    {},
    may(state, "carer") && [
      bed.excused === "pause"
        ? h("button", { key: "pause", onclick: (later) => command(later, bed, "resume") }, "Resume")
        : opens("pause", "Pause", "pause", { disabled: bed.excused === "empty" }),
      bed.person ? opens("stay", "Discharge", "discharge") : opens("stay", "Admit", "admit"),
      teachable && opens("learn", summary.lesson ? "Learnt" : "Learn", "learning"),
    ],
    opens("about", "…", "about", { "aria-label": "Details", title: "Details" }),
  );
}

/**
 * @param {State} state
 * @param {Bed} bed
 */
function card(state, bed) {
  const { name, person, in_place } = bed;
  const summary = state.summaries.find((other) => other.name === name && other.stay === bed.stay);
  const tag = [person && name, bed.synthetic && "Synthetic", bed.seen_in_training && "Trained on this person"]
    .filter(Boolean)
    .join(" · ");
  const looks = {
    "data-state": state.link === "up" ? bed.state : "unknown",
    "data-sight": bed.sight,
    "data-look": bed.urgency,
  };
  const busy = state.panel?.bed.name === name ? "" : commandStatus(state, name);
  return h(
    "article",
    {
      key: name,
      class: ["card", bed.unanswered && "raised", state.place.bed === name && "shown"].filter(Boolean).join(" "),
      ...looks,
    },
    h(
      "div.row.names",
      {},
      h("h2", {}, h("button", { onclick: (later) => showBed(later, name) }, person ?? name)),
      h("span.tag", {}, tag),
    ),
    in_place
      ? h(
          "strong.state",
          {},
          !summary ? bed.headline : summary.unreviewed ? `● ${summary.unreviewed} to review` : "✓ No alarm to review",
        )
      : [
          h("strong.state", {}, bed.headline),
          h("span.why", { title: bed.remedy }, bed.remedy),
          figures(bed, summary, state.ages[name]),
        ],
    h("span.record", {}, summary ? `${summary.true} true, ${summary.false} false, ${summary.missed} missed` : "–"),
    busy && h("span.busy", { role: "status" }, busy),
    !in_place && actions(state, bed, summary),
  );
}

/** @param {State} state */
export const cards = (state) =>
  h(
    "section#streams",
    { "aria-label": "Beds" },
    allBeds(state).map((bed) => card(state, bed)),
  );
