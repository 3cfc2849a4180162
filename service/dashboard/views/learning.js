// The part of a bed's panel that learns its person, shows what would have changed, and asks.

import { command } from "../store/commands.js";
import { hourAndMinute, secondsOf } from "../time.js";
import { counted, duration } from "../words.js";
import { h } from "./html.js";

/** @type {Record<string, string>} */
const KINDS = {
  true: "Seizure",
  missed: "Marked seizure",
  false: "False alarm",
  unsure: "Unsure",
  unreviewed: "Not reviewed",
};

/** @param {NonNullable<Learning["changes"]>[number]} change */
function row({ time, outcome, general_s, personal_s }) {
  const isSeizure = ["true", "missed"].includes(outcome);
  const [before, after] = [general_s, personal_s].map((delay) =>
    delay === null ? "no alarm" : isSeizure ? `alarm at ${Math.round(delay)} s` : "alarm",
  );
  const lost = outcome !== "false" && general_s !== null && personal_s === null;
  const episode = `${hourAndMinute(secondsOf(time))} ${KINDS[outcome]}`;
  return h(
    "tr",
    {},
    h("td", {}, episode),
    h("td", {}, before),
    h("td", { class: lost ? "lost" : "" }, `${lost ? "▲ " : ""}${after}`),
  );
}

/** @param {Learning} lesson */
function wording({ state, seizures, false_alarms, progress = 0, detail, lesson, in_use }) {
  const used = in_use ? "✓ A personal model is in use until this stay ends. " : "";
  if (state === "running") return `Learning: ${Math.round(100 * progress)}%. The bed is watched as before.`;
  if (state === "failed") return `${used}▲ ${detail}`;
  if (state === "ready" && lesson !== in_use) return "Ready, and not yet in use.";
  return `${used}This stay has ${counted(seizures, "seizure")} and ${counted(false_alarms, "false alarm")} to learn from.`;
}

/** @param {Learning} lesson */
function preview({ changes = [], quiet }) {
  const head = ["Episode", "General", "Personal"].map((name) => h("th", {}, name));
  const table = h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, changes.map(row).reverse()));
  const others =
    quiet?.duration_s &&
    `Other alarms in ${duration(quiet.duration_s)} of quiet record: ${quiet.general} by the general model, ${quiet.personal} by the personal.`;
  return h(
    "div#changes",
    {},
    h("div.scroll", { tabindex: 0, role: "group", "aria-label": "What would have changed" }, table),
    h("p#lesson-quiet", {}, others),
    h("p.quiet", {}, "It learnt from the reviewed ones, so expect less of a gain on new episodes."),
  );
}

/**
 * @param {State} state
 * @param {Bed} bed
 */
export function learning({ offers: { learning: offer } }, bed) {
  if (!offer) return h("p", {}, "Loading…");
  const { state, lesson, in_use, seizures } = offer;
  /** @type {(action: string, body?: object) => Handler} */
  const sends = (action, body) => (later) => command(later, bed, action, body);
  return h(
    "div#learning",
    {},
    h("p#lesson-state", { role: "status" }, wording(offer)),
    state === "ready" && preview(offer),
    h(
      "div.row",
      {},
      state !== "running" &&
        seizures &&
        h("button#learn", { onclick: sends("learn") }, lesson || in_use ? "Learn again" : "Learn"),
      state === "ready" &&
        lesson !== in_use &&
        h("button#use-lesson", { guard: String(lesson), onclick: sends("use", { lesson }) }, "Use for this stay"),
      in_use && h("button#undo-lesson", { onclick: sends("use", { lesson: null }) }, "Undo"),
    ),
  );
}
