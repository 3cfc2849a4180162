// The panel in which a carer admits, discharges, pauses, teaches and binds a bed. It is not modal,
// so that an alarm can always be answered.

import { request } from "../connection.js";
import { element, find, onKey, setText } from "../dom.js";
import { dateTime, secondsOf } from "../time.js";
import { showLearning } from "./learning.js";
import { detailOf, whose } from "./words.js";

const [panel, problem] = [find("#bed-panel"), find("#bed-problem")];
const forms = [...panel.querySelectorAll("form")];
const sending = new Set(); // a double click is one command
let shown = null;
let opener = null;

const route = (name, action) => `v1/streams/${encodeURIComponent(name)}/${action}`;
const given = (form) => Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
const fail = (error) => setText(problem, `▲ Not done. ${error.detail ?? "The service did not answer."}`);

// A command names the stay that was on the screen, so it cannot reach the next person.
const send = (stream, action, body) => request(route(stream.name, action), "POST", { ...body, if_stay: stream.stay });

export async function act(stream, action, body = {}) {
  const command = `${stream.name} ${action}`;
  if (sending.has(command)) return;
  sending.add(command);
  try {
    await send(stream, action, body);
    if (shown === stream) closePanel();
  } catch (error) {
    if (shown !== stream) openPanel(stream, null);
    fail(error);
  } finally {
    sending.delete(command);
  }
}

export function closePanel() {
  if (!shown) return;
  shown = null;
  showLearning(null);
  panel.close();
  opener?.focus({ preventScroll: true });
}

// A form that was opened for one person must not stay open for the next. A refusal may.
export function closeUnless(streams) {
  if (!problem.textContent && !streams.some(({ name, stay }) => name === shown?.name && stay === shown.stay)) closePanel();
}

async function offer(stream) {
  const [models, amplifiers] = await Promise.all([request("v1/models"), request(route(stream.name, "amplifiers"))]);
  if (shown !== stream) return;
  find("#admit [name=model]").replaceChildren(new Option("The bed's usual", ""), ...models.map((name) => new Option(name, name)));
  const item = ({ host, source_id, own }) => {
    const row = element("li", `${source_id || "No id"} on ${host} `);
    row.append(own ? element("b", "(this bed's)") : element("button", "Bind", { onclick: () => act(stream, "bind", { host, source_id }) }));
    return row;
  };
  find("#amplifiers").replaceChildren(...(amplifiers.length ? amplifiers.map(item) : [element("li", "None of its name is visible.")]));
}

// `only` names the one form to show, or "learning"; "about" shows the details, and null only a problem.
export function openPanel(stream, only) {
  [shown, opener] = [stream, document.activeElement];
  setText(find("#bed-title"), whose({ person: stream.person, stream: stream.name }));
  setText(problem, "");
  for (const form of forms) (form.reset(), (form.hidden = form.id !== only && !(only === "about" && form.id === (stream.person ? "admit" : "discharge") && stream.state !== "empty")));
  find("#pause [name=by]").value = localStorage.getItem("carer") ?? "";
  find("#about").hidden = only !== "about";
  showLearning(only === "learning" ? { route: route(stream.name, "learn"), send: (action, body) => send(stream, action, body), fail } : null);
  find("#binding").hidden = stream.source !== "lsl";
  const facts = [
    ...stream.faults.map(detailOf),
    stream.pause && `Paused by ${stream.pause.by} until ${dateTime(secondsOf(stream.pause.until))}. ${stream.pause.note}`,
    stream.person && `Admitted ${dateTime(secondsOf(stream.stay_since))}.`,
    stream.shared_with.length && `The same electrodes are read by ${stream.shared_with.join(", ")}.`,
    `Model ${stream.model}, on ${stream.channels.map(({ name }) => name).join(", ") || "no channel yet"}.`,
    stream.model_note,
  ];
  find("#facts").replaceChildren(...facts.filter(Boolean).map((text) => element("li", text)));
  panel.show();
  (["about", "learning"].includes(only) ? find("#bed-close") : panel.querySelector("form:not([hidden]) :is(input, button)"))?.focus();
  offer(stream).catch(() => {});
}

for (const form of forms) {
  form.onsubmit = (event) => {
    event.preventDefault();
    const body = given(form);
    if (form.id === "pause") (localStorage.setItem("carer", body.by ?? ""), (body.minutes = Number(body.minutes)));
    act(shown, form.id, body);
  };
}
find("#bed-close").onclick = closePanel;
onKey(panel, "Escape", closePanel);
