// The whole page, as a function of the state.

import { zone } from "../time.js";
import { counted } from "../words.js";
import { cards } from "./beds.js";
import { h } from "./html.js";
import { history, nearMisses, toReview } from "./lists.js";
import { panel } from "./panel.js";
import { viewer } from "./viewer.js";

const LINKS = { connecting: "Connecting…", up: "✓ Connected", lost: "▲ Not connected", "signed out": "▲ Signed out" };
const [ROOMY, IN_VIEW] = [3, 7]; // more banners than the first take one line each

/** @param {State} state */
function header({ views: { alarms }, link, hello, device }) {
  const user = hello?.user;
  return h(
    "header",
    { class: alarms.length ? "alarmed" : "" },
    h("h1", {}, "Ictal"),
    h("span#connection", { role: "status" }, LINKS[link], alarms.length && ` · ● ${counted(alarms.length, "alarm")}`),
    !device.awake && h("span#awake", {}, "▲ This screen may sleep"),
    h(
      "button#sound",
      { class: device.sound ? "" : "blocked", onclick: (state) => state.device.soundTests++ },
      device.sound ? "Sound is on: test it" : "Sound is blocked: turn it on",
    ),
    user &&
      h(
        "form#user",
        { method: "post", action: "sign-out" },
        h("button", { title: `Sign out ${user.name} (${user.role})` }, `Sign out ${user.name}`),
      ),
  );
}

/** @param {Banner} shown */
function banner({ key, kind, title, text, detail, button, show }) {
  if (kind === "done") return h("div", { key, class: "done" }, title);
  return h(
    "div",
    { key, class: kind === "notice" ? "notice" : `banner ${kind}` },
    h(
      "div",
      {},
      h("strong", {}, title),
      detail ? h("details", {}, h("summary", {}, text), h("small", {}, detail)) : h("span", {}, text),
    ),
    button && h("button", { key: "act", guard: `${kind} ${button.meaning}`, onclick: button.act }, button.label),
    show && h("button.show", { onclick: show }, "EEG"),
  );
}

/** @param {State} state */
export function app(state) {
  const { banners, streams, display, hello } = state;
  const files = streams.length > 0 && streams.every(({ in_place }) => in_place);
  return h(
    "div#app",
    { class: files ? "files" : "" },
    header(state),
    h(
      "main",
      { class: display.wide ? "wide" : "" },
      h(
        "div#side",
        {},
        h(
          "div#banners",
          { role: "alert", class: banners.length > ROOMY ? "many" : "" },
          banners.map(banner),
          banners.length > IN_VIEW && h("p.more", {}, `${banners.length} in all: scroll for the rest`),
        ),
        viewer(state),
      ),
      h(
        "div#ward",
        {},
        cards(state),
        toReview(state),
        nearMisses(state),
        history(state),
        h(
          "footer.quiet",
          {},
          hello && h("span#zone", {}, `Times are those of ${zone()}. `),
          "Research software, not a medical device.",
        ),
      ),
    ),
    state.panel && panel(state, state.panel),
  );
}

/** @param {State} state */
export function title({ banners }) {
  const has = (/** @type {Banner["kind"]} */ wanted) => banners.some(({ kind }) => kind === wanted);
  return has("seizure") ? "● SEIZURE · Ictal" : has("fault") ? "▲ Fault · Ictal" : "Ictal";
}

/** @param {State} state */
export function tone({ banners }) {
  const sounding = banners.filter(({ sounds }) => sounds);
  return sounding.some(({ kind }) => kind === "seizure") ? "seizure" : sounding.length ? "fault" : null;
}
