// Keeps the place in the address, and the drafts in the tab's storage, so that a reload loses neither.

import { keepToABed } from "../store/messages.js";
import { addressOf, openAddress } from "../store/place.js";

const PAGING_MS = 300; // browsers refuse a page that changes its address too often

/**
 * Opens the address, now and on Back. Returns the function that writes it.
 * @param {(action: Action) => void} dispatch
 */
export function followAddress(dispatch) {
  let [steps, written, waiting] = [0, 0, ""];
  const open = () =>
    dispatch((state) => {
      waiting = "";
      openAddress(state, location.search);
      keepToABed(state);
    });
  addEventListener("popstate", open);
  queueMicrotask(open);
  return (/** @type {State} */ state) => {
    if (!state.hello) return;
    const [address, moved] = [addressOf(state), state.steps !== steps];
    steps = state.steps;
    if (moved && waiting) history.replaceState(null, "", waiting); // so that Back returns to the page that was left
    waiting = "";
    if (address === location.search) return;
    if (!moved && state.now - written < PAGING_MS) return void (waiting = address);
    history[moved ? "pushState" : "replaceState"](null, "", address);
    written = state.now;
  };
}

/**
 * Restores the drafts of this tab, once it is known that the log is the same. Returns the function
 * that stores them.
 * @param {(action: Action) => void} dispatch
 */
export function keepDrafts(dispatch) {
  let [log, stored] = ["", ""];
  return (/** @type {State} */ { hello, drafts, carer }) => {
    if (!hello) return;
    const key = `drafts 1 ${location.pathname} ${hello.log_id} ${hello.user?.name ?? ""}`;
    try {
      if (log !== key) {
        log = key;
        /** @type {[number, Draft][]} */
        const found = JSON.parse(sessionStorage.getItem(key) ?? "[]");
        const name = localStorage.getItem("carer") ?? "";
        return dispatch((state) => Object.assign(state, { drafts: new Map([...found, ...state.drafts]), carer: name }));
      }
      const text = JSON.stringify([...drafts].map(([id, { changes, seen, sent }]) => [id, { changes, seen, sent }]));
      if (text + carer === stored) return;
      stored = text + carer;
      sessionStorage.setItem(key, text);
      localStorage.setItem("carer", carer);
    } catch {
      // Where storage is refused, a draft lasts as long as the page.
    }
  };
}
