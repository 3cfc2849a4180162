// Joins the store to the browser: the page is drawn from the state, and all input becomes actions.

import { followAddress, keepDrafts } from "./browser/address.js";
import { follow, send, stayAwake } from "./browser/connection.js";
import { createPatcher } from "./browser/patch.js";
import { createSound } from "./browser/sound.js";
import { createPainter } from "./canvas/painter.js";
import { createStore } from "./store/store.js";
import { app, title, tone } from "./views/app.js";
import { actionOf } from "./views/keys.js";

const find = (/** @type {string} */ selector) => /** @type {HTMLElement | null} */ (document.querySelector(selector));
const { state, dispatch } = createStore(send, () => performance.now(), show);
const patch = createPatcher(/** @type {HTMLElement} */ (find("#app")), dispatch);
const sound = createSound((allowed) => dispatch(({ device }) => (device.sound = allowed)));
const [writeAddress, storeDrafts, paint] = [
  followAddress(dispatch),
  keepDrafts(dispatch),
  createPainter(state, dispatch),
];
/** @type {Element | null} */
let opener = null; // of the panel
let [byPointer, topBanner] = [false, ""];

function show() {
  sound(tone(state), state.device.soundTests);
  if (document.title !== title(state)) document.title = title(state);
  const [hadPanel, focused] = [find("#bed-panel"), document.activeElement];
  patch(app(state));
  if (state.panel && state.focus && !hadPanel?.contains(focused)) opener = focused;
  if (!state.panel && hadPanel?.contains(focused) && opener instanceof HTMLElement)
    opener.focus({ preventScroll: true });
  if (state.banners[0]?.key !== topBanner) find("#banners")?.scrollTo(0, 0);
  topBanner = state.banners[0]?.key;
  if (state.focus) moveFocus(state.focus);
  if (state.leaveFor) location.assign(state.leaveFor);
  state.focus = state.leaveFor = null;
  writeAddress(state);
  storeDrafts(state);
}

/** @param {string} selector */
function moveFocus(selector) {
  const [wasInViewer, target] = [document.activeElement?.closest("#viewer"), find(selector)];
  target?.focus({ preventScroll: selector === "#page" });
  if (selector !== "#page" || wasInViewer) return;
  document.documentElement.style.setProperty("--banners", `${find("#banners")?.offsetHeight}px`);
  find("#viewer")?.scrollIntoView({ block: "nearest" });
}

addEventListener("keydown", (event) => {
  const target = /** @type {HTMLElement} */ (event.target);
  byPointer = false;
  if (target.matches("input, dialog *") || event.ctrlKey || event.metaKey || event.altKey) return;
  const action = actionOf(
    event,
    target.matches("select") ? "list" : target.closest("#viewer") ? "viewer" : "elsewhere",
  );
  if (!action) return;
  event.preventDefault();
  dispatch(action);
});
// A list that was used with the pointer hands the keys back to the EEG.
addEventListener("pointerdown", () => (byPointer = true));
addEventListener(
  "change",
  ({ target }) => byPointer && target instanceof Element && target.matches("#viewer select") && moveFocus("#page"),
);
document.addEventListener("visibilitychange", () => dispatch(({ device }) => (device.hidden = document.hidden)));
stayAwake((awake) => dispatch(({ device }) => (device.awake = awake)));
follow(dispatch);
requestAnimationFrame(function frame(now) {
  requestAnimationFrame(frame);
  paint(now);
});
