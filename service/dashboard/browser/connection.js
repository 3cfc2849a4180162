// The page's end of the service: messages through the worker, requests, and staying awake.

import { loseLink, takeMessage } from "../store/messages.js";

const [WORKER_SILENT_MS, READ_MS, WRITE_MS] = [6000, 8000, 30_000];

/**
 * Its ticks are also the page's clock, which so goes on in a hidden tab.
 * @param {(action: Action) => void} dispatch
 */
export function follow(dispatch) {
  let heard = performance.now();
  /** @type {Worker | undefined} */
  let worker;
  function start() {
    worker?.terminate();
    heard = performance.now();
    worker = new Worker("dashboard/watcher.js");
    worker.onmessage = ({ data }) => {
      heard = performance.now();
      dispatch((state) => (data.message ? takeMessage(state, data.message) : data.lost && loseLink(state)));
    };
  }
  // A worker that could not load, or has died, must not look like a quiet ward.
  setInterval(() => {
    if (performance.now() - heard < WORKER_SILENT_MS) return;
    dispatch(loseLink);
    start();
  }, 1000);
  start();
}

/** @type {Send} */
export async function send(path, body) {
  try {
    const signal = AbortSignal.timeout(body ? WRITE_MS : READ_MS);
    const headers = { Prefer: "wait=0" }; // it shows a file's findings as they come
    const response = await fetch(
      path,
      body ? { method: "POST", body: JSON.stringify(body), signal } : { headers, signal },
    );
    const content = await response.json().catch((error) => (response.ok ? Promise.reject(error) : {}));
    return { ok: response.ok, status: response.status, body: content };
  } catch {
    return { ok: false, body: {} };
  }
}

/**
 * Browsers grant this only on this machine or over HTTPS, and take it back from a hidden page.
 * @param {(awake: boolean) => void} onChange
 */
export function stayAwake(onChange) {
  let held = false;
  async function ask() {
    if (document.hidden) return;
    try {
      (await navigator.wakeLock.request("screen")).onrelease = () => onChange((held = false));
      onChange((held = true));
    } catch {
      onChange((held = false));
    }
  }
  document.addEventListener("visibilitychange", ask);
  addEventListener("click", () => held || ask());
  navigator.locks?.request("ictal", { mode: "shared" }, () => new Promise(() => {})); // such a tab is not frozen
  ask();
}
