// Follows the event websocket, and reports silence as well as events.

const SILENT_MS = 4000;

export function follow({ onMessage, onLost }) {
  let socket = null;
  let heard = performance.now();
  let tried = 0;
  let timer = null;

  function open() {
    tried = performance.now();
    if (socket) {
      socket.onclose = socket.onmessage = null;
      socket.close();
    }
    socket = new WebSocket(`${location.origin.replace("http", "ws")}/v1/events`);
    socket.onmessage = ({ data }) => {
      heard = performance.now();
      onMessage(JSON.parse(data));
    };
    socket.onclose = () => {
      onLost();
      clearTimeout(timer);
      timer = setTimeout(open, 1000);
    };
  }

  // A pulled cable closes nothing: only the missing heartbeats show it.
  setInterval(() => {
    if (performance.now() - heard < SILENT_MS) return;
    onLost();
    if (performance.now() - tried > SILENT_MS) open();
  }, 500);
  open();
}

export async function request(path, method = "GET") {
  const response = await fetch(path, { method, signal: AbortSignal.timeout(8000) });
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return response.json();
}
