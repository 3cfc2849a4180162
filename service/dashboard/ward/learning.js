// The part of a bed's panel that learns its person, shows what would have changed, and asks.

import { request } from "../connection.js";
import { duration, element, find, setText } from "../dom.js";
import { guard, meaningChanged } from "../guard.js";
import { hourAndMinute, secondsOf } from "../time.js";

const LOOK_EVERY_MS = 700;
const KINDS = { true: "Seizure", missed: "Marked seizure", false: "False alarm", unsure: "Unsure", unreviewed: "Not reviewed" };
const [section, start, use, undo] = ["#learning", "#learn", "#use-lesson", "#undo-lesson"].map(find);
let [shown, state, timer] = [null, {}, 0];

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const alarmOf = (outcome, delay) => (delay === null ? "no alarm" : ["true", "missed"].includes(outcome) ? `alarm at ${Math.round(delay)} s` : "alarm");

function row({ time, outcome, general_s, personal_s }) {
  const [before, after] = [general_s, personal_s].map((delay) => alarmOf(outcome, delay));
  const lost = outcome !== "false" && general_s !== null && personal_s === null;
  const line = element("tr", "");
  line.append(element("td", `${hourAndMinute(secondsOf(time))} ${KINDS[outcome]}`), element("td", before), element("td", `${lost ? "▲ " : ""}${after}`, { className: lost ? "lost" : "" }));
  return line;
}

function wording({ state, seizures, false_alarms, progress, detail, lesson, in_use }) {
  if (state === "running") return `Learning: ${Math.round(100 * progress)}%. The bed is watched as before.`;
  if (state === "failed") return `▲ ${detail}`;
  if (state === "ready" && lesson !== in_use) return "Ready, and not yet in use.";
  const reviewed = `This stay has ${counted(seizures, "seizure")} and ${counted(false_alarms, "false alarm")} to learn from.`;
  return in_use ? `✓ A personal model is in use until this stay ends. ${reviewed}` : reviewed;
}

function draw(next) {
  if (next.lesson !== state.lesson || next.state !== state.state) {
    find("#changes tbody").replaceChildren(...(next.changes ?? []).map(row).reverse());
    meaningChanged(use);
  }
  const { quiet } = (state = next);
  setText(find("#lesson-state"), wording(state));
  setText(find("#lesson-quiet"), quiet?.duration_s ? `Other alarms in ${duration(quiet.duration_s)} of quiet record: ${quiet.general} by the general model, ${quiet.personal} by the personal.` : "");
  setText(start, state.lesson || state.in_use ? "Learn again" : "Learn");
  find("#changes").hidden = state.state !== "ready";
  start.hidden = state.state === "running" || !state.seizures;
  use.hidden = state.state !== "ready" || state.lesson === state.in_use;
  undo.hidden = !state.in_use;
}

async function look(bed) {
  clearTimeout(timer);
  const next = await request(bed.route).catch(() => null);
  if (bed !== shown) return;
  if (next) draw(next);
  clearTimeout(timer);
  timer = setTimeout(look, LOOK_EVERY_MS, bed);
}

// `bed` has the `route` of its learning, `send` for a command, and `fail` for a refusal. Null hides the section.
export function showLearning(bed) {
  [shown, section.hidden] = [bed, !bed];
  clearTimeout(timer);
  draw({ seizures: 0, false_alarms: 0 });
  setText(find("#lesson-state"), "");
  if (bed) look(bed);
}

function send(action, body) {
  const bed = shown;
  bed.send(action, body).then(() => bed === shown && look(bed), bed.fail);
}

const by = () => localStorage.getItem("carer") || undefined;
start.onclick = () => send("learn", {});
guard(use, () => send("use", { lesson: state.lesson, by: by() }));
undo.onclick = () => send("use", { lesson: null, by: by() });
