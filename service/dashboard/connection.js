// The page's end of the service: events through the worker, requests, and staying awake.

const WORKER_SILENT_MS = 6000;

export function follow({ onMessage, onLost, onTick }) {
  let heard = performance.now();
  let worker = null;
  function start() {
    worker?.terminate();
    heard = performance.now();
    worker = new Worker("dashboard/watcher.js");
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

// Each request names the log that the page knows. With another, the service refuses it.
let logId = null;
export const useLog = (id) => (logId = id);
export const inLog = (path) => (logId ? `${path}${path.includes("?") ? "&" : "?"}log_id=${logId}` : path);

export async function request(path, method = "GET", body = undefined) {
  const asked = logId;
  const response = await fetch(inLog(path), { method, body: body && JSON.stringify(body), signal: AbortSignal.timeout(8000) });
  const answer = await response.json().catch((error) => (response.ok ? Promise.reject(error) : {}));
  if (response.ok && asked === logId) return answer;
  throw Object.assign(new Error(response.statusText), { status: response.status, detail: answer.detail });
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
