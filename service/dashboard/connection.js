// The page's end of the service: events through the worker, requests, and staying awake.

const WORKER_SILENT_MS = 6000;

export function follow({ onMessage, onLost, onTick }) {
  let heard = performance.now();
  let worker = null;
  function start() {
    worker?.terminate();
    heard = performance.now();
    worker = new Worker("/dashboard/watcher.js");
    worker.onmessage = ({ data }) => {
      heard = performance.now();
      if (data.message) return onMessage(data.message);
      if (data.lost) onLost();
      onTick();
    };
  }
  // A worker that could not load, or has died, must not look like a quiet ward.
  setInterval(() => {
    if (performance.now() - heard < WORKER_SILENT_MS) return;
    onLost();
    start();
  }, 1000);
  start();
}

export async function request(path, method = "GET", body = undefined) {
  const response = await fetch(path, { method, body: body && JSON.stringify(body), signal: AbortSignal.timeout(8000) });
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return response.json();
}

// Browsers grant this only on this machine or over HTTPS, and take it back from a hidden page.
export function stayAwake(warning) {
  async function ask() {
    if (document.hidden) return;
    try {
      (await navigator.wakeLock.request("screen")).onrelease = () => (warning.hidden = false);
      warning.hidden = true;
    } catch {
      warning.hidden = false;
    }
  }
  document.addEventListener("visibilitychange", ask);
  addEventListener("click", () => warning.hidden || ask());
  navigator.locks?.request("ictal", { mode: "shared" }, () => new Promise(() => {})); // such a tab is not frozen
  ask();
}
