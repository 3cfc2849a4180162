// What carers do with a bed. A form belongs to the stay that it was opened for, and names that stay.

import { bedOf, raisedId } from "./beds.js";

/** @type {Record<string, string>} */
const EVENTS = {
  admit: "admitted",
  discharge: "discharged",
  pause: "paused",
  resume: "resumed",
  bind: "bound",
  use: "model_changed",
  alarm: "seizure_onset",
  end: "seizure_offset",
};
const STAY_OPEN = ["learn", "use", "alarm", "end"];

/**
 * @param {string} bed
 * @param {string} action
 */
export const routeOf = (bed, action) => `v1/streams/${encodeURIComponent(bed)}/${action}`;

/**
 * @param {State} state
 * @param {Bed} bed
 * @param {Form} form
 */
export function openPanel(state, bed, form) {
  state.panel = { bed, form, fields: { person: "", model: "", minutes: "20", note: "", by: state.carer } };
  state.offers = { ...state.offers, amplifiers: [], learning: null };
  if (state.commands.get(bed.name)?.status === "refused") state.commands.delete(bed.name);
  state.focus = ["about", "learning"].includes(form) ? "#bed-close" : "#bed-panel form :is(input, button)";
}

/** @param {State} state */
export function closePanel(state) {
  const name = state.panel?.bed.name ?? "";
  if (state.commands.get(name)?.status === "refused") state.commands.delete(name);
  state.panel = null;
}

/**
 * @param {State} state
 * @param {Bed} bed as the screen showed it
 * @param {string} action
 */
export function command(state, bed, action, body = {}) {
  send(state, bed, action, routeOf(bed.name, action), { ...body, if_stay: bed.stay });
}

/**
 * @param {State} state
 * @param {Bed} bed
 * @param {string} action
 * @param {string} path
 * @param {object} body
 */
function send(state, bed, action, path, body) {
  const before = state.commands.get(bed.name);
  if (before?.status === "working" && before.action === action && before.stay === bed.stay) return; // a double click
  /** @type {Command} */
  const own = { action, stay: bed.stay, status: "working" };
  state.commands.set(bed.name, own);
  state.outbox.push({
    path,
    body,
    done(later, { ok, status, body: answer }) {
      if (ok) finish(later, bed.name, own);
      // A proxy that has given up waiting knows no more than the page does.
      else Object.assign(own, { status: status && status < 500 ? "refused" : "unknown", detail: answer.detail });
    },
  });
}

/**
 * @param {State} state
 * @param {string} name
 * @param {Command} done
 */
function finish(state, name, done) {
  if (state.commands.get(name) !== done) return;
  state.commands.delete(name);
  state.versions.streams++;
  const { panel } = state;
  if (panel?.bed.name === name && panel.bed.stay === done.stay && !STAY_OPEN.includes(done.action)) state.panel = null;
}

/**
 * A command that had no answer is done when its event comes.
 * @param {State} state
 * @param {WardEvent} event
 */
export function settleCommand(state, { stream, type }) {
  const own = state.commands.get(stream ?? "");
  if (stream && own?.status === "unknown" && EVENTS[own.action] === type) finish(state, stream, own);
}

/**
 * @param {State} state
 * @param {string} name
 */
export function commandStatus(state, name) {
  const own = state.commands.get(name);
  if (own?.status === "working") return "Working…";
  if (own?.status === "refused") return `▲ Not done. ${own.detail ?? ""}`.trim();
  const pending = own && own.stay === bedOf(state, name)?.stay;
  return pending ? "▲ No answer. It may still be done: the card will show it." : "";
}

/**
 * @param {State} state
 * @param {Panel} panel
 * @param {"admit" | "discharge" | "pause"} action
 */
export function submit(state, { bed, fields }, action) {
  const given = (/** @type {string[]} */ ...names) =>
    Object.fromEntries(names.filter((name) => fields[name]).map((name) => [name, fields[name]]));
  if (action === "pause") state.carer = fields.by;
  const bodies = {
    admit: given("person", "model"),
    discharge: {},
    pause: { ...given("note", "by"), minutes: Number(fields.minutes) },
  };
  command(state, bed, action, bodies[action]);
}

/**
 * Rings every screen and phone. It names no stay, since none may refuse it.
 * @param {State} state
 * @param {Bed} bed
 */
export function raiseAlarm(state, bed) {
  send(state, bed, "alarm", "v1/marks", { stream: bed.name, alarm: true });
}

/**
 * Says that the seizure for which a person rang is over.
 * @param {State} state
 * @param {Bed} bed
 * @param {Onset} onset
 */
export function endAlarm(state, bed, onset) {
  send(state, bed, "end", `v1/alarms/${onset.id}/end`, {});
}

/**
 * The banner goes when the service says so, as it does on every other screen.
 * @param {State} state
 * @param {Onset[]} alarms as the screen showed them
 */
export function acknowledge(state, alarms) {
  for (const alarm of alarms) {
    const seen = raisedId(alarm);
    state.failed.delete(seen);
    state.outbox.push({
      path: `v1/alarms/${alarm.id}/acknowledge?seen=${seen}`,
      body: {},
      done: (later, { ok }) => ok || later.failed.add(seen),
    });
  }
}
