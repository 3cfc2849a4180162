// A card for each bed: the person and their sight, the last ten minutes' scores, and the counts.

import { drawScores } from "../canvas/scores.js";
import { allBeds, may } from "../store/beds.js";
import { command, commandStatus, endAlarm, openPanel, raiseAlarm } from "../store/commands.js";
import { showBed } from "../store/place.js";
import { counted, duration } from "../words.js";
import { h } from "./html.js";

const [LONG_BLIND_S, HEAVY_S] = [300, 720];

/** @param {Stream["burden"]} burden */
function burdenLine({ last_hour_s, last_hour_count, last_day_count }) {
  const heavy = last_hour_s >= HEAVY_S;
  return h(
    "span",
    { class: heavy ? "burden long" : "burden", title: `Seizures found or marked: ${last_day_count} in 24 h` },
    heavy && "▲ ",
    last_hour_count ? `${last_hour_count} in 1 h, ${duration(last_hour_s)}` : "0 in 1 h",
    h("span.roomy", {}, `; ${counted(last_day_count, "seizure")} in 24 h`),
  );
}

/**
 * @param {Bed} bed
 * @param {Summary | undefined} summary
 * @param {number | null | undefined} age
 */
function figures({ threshold, burden }, summary, age) {
  const { blind_s = 0, false_alarms_per_day: rate, rate_supported, trend = [] } = summary ?? {};
  const [long, peak] = [blind_s >= LONG_BLIND_S, Math.max(0, ...trend.map(Number))];
  const perDay =
    rate_supported &&
    typeof rate === "number" &&
    `${summary?.unreviewed ? "≥ " : ""}${rate.toFixed(rate < 10 ? 1 : 0)} false/day`;
  return [
    h(
      "span.row.trend",
      {},
      h("canvas", {
        role: "img",
        "aria-label": `Scores of the last 10 minutes: ${peak ? `at most ${peak}` : "none"}, threshold ${threshold}`,
        draw: (canvas) => drawScores(canvas, trend, threshold),
        drawn: summary,
      }),
      burdenLine(summary?.burden ?? burden),
    ),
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
  const raised = state.views.episodes.find(({ stream, manual }) => manual && stream === bed.name);
  const teachable = summary && (summary.true + summary.missed || summary.lesson) && bed.state !== "empty";
  return h(
    "div.row.actions",
    {},
    may(state, "carer") && [
      raised &&
        h(
          "button",
          { key: "end", guard: `end ${raised.id}`, onclick: (later) => endAlarm(later, bed, raised) },
          "Seizure over",
        ),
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
 * @param {Bed} bed
 * @param {Summary} summary
 */
function fileHeadline({ banner }, { scored, alarms_to_review: count }) {
  const progress = banner ? "▲ Scoring failed" : scored < 1 && `◔ ${Math.floor(100 * scored)}% scored`;
  return [progress, count && `● ${count} to review`].filter(Boolean).join(" · ") || "✓ No alarm to review";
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
      !in_place &&
        may(state, "carer") &&
        h(
          "button.ring",
          {
            "aria-label": "Raise alarm",
            title: "Rings every screen and phone",
            onclick: (later) => raiseAlarm(later, bed),
          },
          h("span.roomy", {}, "Raise "),
          "alarm",
        ),
    ),
    in_place
      ? [
          h("strong.state", {}, summary ? fileHeadline(bed, summary) : bed.headline),
          bed.banner && h("span.why", {}, bed.banner.detail),
        ]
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
