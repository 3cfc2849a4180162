// The panel in which a carer admits, discharges, pauses, teaches and binds a bed. It is not modal,
// so that an alarm can always be answered.

import { bedOf, may } from "../store/beds.js";
import { closePanel, command, commandStatus, submit } from "../store/commands.js";
import { dateTime, secondsOf } from "../time.js";
import { detailOf, whose } from "../words.js";
import { h } from "./html.js";
import { learning } from "./learning.js";

/**
 * @param {State} state
 * @param {Panel} open
 * @param {"admit" | "discharge" | "pause"} action
 */
function form({ offers, hello }, open, action) {
  /** @type {(name: string) => Props} */
  const bound = (name) => ({
    name,
    value: open.fields[name],
    oninput: (_, { target }) => (open.fields[name] = target.value),
  });
  /** @type {(label: string, name: string, more: Props) => VNode} */
  const field = (label, name, more) => h("label", { key: name }, label, h("input", { ...bound(name), ...more }));
  const models = ["", ...offers.models].map((name) =>
    h("option", { key: name, value: name }, name || "The bed's usual"),
  );
  const parts = {
    admit: () => [
      field("Person ", "person", { maxlength: 200, required: true, autocomplete: "off" }),
      h("label", {}, "Model ", h("select", bound("model"), models)),
      h("button", {}, "Admit this person"),
    ],
    discharge: () => [
      h("p.quiet", {}, "Nobody is warned when an empty bed cannot see."),
      h("button", {}, "Discharge now"),
    ],
    pause: () => [
      field("Minutes ", "minutes", { type: "number", min: 0.01, max: 240, step: "any", required: true }),
      field("Reason ", "note", { maxlength: 2000, placeholder: "Shower" }),
      !hello?.user && field("Your name ", "by", { maxlength: 200 }),
      h("p.quiet", {}, "No screen or phone warns that this bed cannot see. Seizure alarms still ring."),
      h("button", {}, "Start the pause"),
    ],
  };
  /** @type {Handler} */
  const onsubmit = (state, event) => {
    event.preventDefault();
    submit(state, open, action);
  };
  return h(`form#${action}`, { onsubmit }, parts[action]());
}

/**
 * @param {State} state
 * @param {Bed} bed
 */
function about(state, bed) {
  const age = state.ages[bed.name];
  const facts = [
    ...bed.faults.map(detailOf),
    bed.pause && `Paused by ${bed.pause.by} until ${dateTime(secondsOf(bed.pause.until))}. ${bed.pause.note}`,
    bed.person && bed.stay_since && `Admitted ${dateTime(secondsOf(bed.stay_since))}.`,
    bed.shared_with.length && `The same electrodes are read by ${bed.shared_with.join(", ")}.`,
    `Model ${bed.model}, on ${bed.channels.map(({ name }) => name).join(", ") || "no channel yet"}.`,
    bed.model_note,
    bed.seen_in_training && "The model was trained on this person, which flatters it.",
    typeof age === "number" && `Samples are ${age.toFixed(0)} ms old when they are scored.`,
  ];
  const amplifiers = state.offers.amplifiers.map(({ host, source_id, own }) =>
    h(
      "li",
      { key: `${source_id} ${host}` },
      `${source_id || "No id"} on ${host} `,
      own
        ? h("b", {}, "(this bed's)")
        : may(state, "admin") &&
            h("button", { onclick: (later) => command(later, bed, "bind", { host, source_id }) }, "Bind"),
    ),
  );
  return [
    h(
      "ul#facts",
      {},
      facts.map((text) => text && h("li", {}, text)),
    ),
    bed.source === "lsl" && [
      h("h3", {}, "Amplifiers"),
      h("ul#amplifiers", {}, amplifiers.length ? amplifiers : h("li", {}, "None of its name is visible.")),
    ],
  ];
}

/**
 * @param {State} state
 * @param {Panel} open
 * @param {Bed} bed
 */
function content(state, open, bed) {
  if (open.form === "learning") return learning(state, bed);
  if (open.form !== "about") return form(state, open, open.form);
  return [
    about(state, bed),
    may(state, "carer") && bed.state !== "empty" && form(state, open, bed.person ? "admit" : "discharge"),
  ];
}

/**
 * What was opened for one person is never offered for the next.
 * @param {State} state
 * @param {Panel} open
 */
export function panel(state, open) {
  const { name, person, stay } = open.bed;
  const [bed, status] = [bedOf(state, name), commandStatus(state, name)];
  const now = !bed
    ? "The bed has been removed."
    : bed.person
      ? `The bed now has ${bed.person}.`
      : "The bed has been discharged.";
  return h(
    "dialog#bed-panel",
    {
      open: true,
      "aria-labelledby": "bed-title",
      onkeydown: (later, { key }) => key === "Escape" && closePanel(later),
    },
    h(
      "div.row",
      {},
      h("h2#bed-title", {}, whose({ person, stream: name })),
      h("button#bed-close", { onclick: closePanel }, "Close"),
    ),
    h("p#bed-problem", { role: "status" }, status),
    bed?.stay === stay ? content(state, open, bed) : h("p", {}, `That stay is over. ${now}`),
  );
}
