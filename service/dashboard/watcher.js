// Holds the websocket and watches for silence. It runs as a worker, because Chrome slows the timers
// of a hidden page to one a minute, and leaves a worker's alone.

const SILENT_MS = 4000;
const RETRY_MS = 1000;
/** @type {WebSocket | null} */
let socket = null;
let heard = performance.now();
let retryAt = 0;

function open() {
  retryAt = performance.now() + SILENT_MS;
  if (socket) {
    socket.onclose = socket.onmessage = null;
    socket.close();
  }
  socket = new WebSocket(new URL("../v1/events?views=true", location.href).href.replace("http", "ws"));
  socket.onmessage = ({ data }) => {
    heard = performance.now();
    retryAt = heard + SILENT_MS;
    postMessage({ message: JSON.parse(data) });
  };
  socket.onclose = () => {
    retryAt = performance.now() + RETRY_MS;
    postMessage({ lost: true });
  };
}

// A pulled cable closes nothing: only the missing heartbeats show it.
setInterval(() => {
  postMessage({ lost: performance.now() - heard >= SILENT_MS });
  if (performance.now() >= retryAt) open();
}, 250);
open();
