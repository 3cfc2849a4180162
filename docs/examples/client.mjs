// Prints each alarm once, and acknowledges it. After `npm install ws`:
//   ICTAL_TOKEN=… node client.mjs http://127.0.0.1:8765/ [BED…]

import process from "node:process";
import WebSocket from "ws";

const [service = "http://127.0.0.1:8765/", ...beds] = process.argv.slice(2);
const token = process.env.ICTAL_TOKEN;
const headers = token ? { Authorization: `Bearer ${token}` } : undefined;
const SILENT_MS = 5000;
const rung = new Set(); // an onset can come both in hello and in the backlog
let logId = "";
let after = -1;

const route = (/** @type {string} */ path) => new URL(`${service.replace(/\/$/, "")}/v1/${path}`);

/** @param {{ id: number, prolonged_id?: number, stream: string }} alarm */
async function ring({ id, prolonged_id: raised = id, stream }) {
  if (rung.has(raised)) return;
  rung.add(raised);
  console.log(`Seizure in ${stream}`);
  // A real client waits for a person to answer.
  const answer = route(`alarms/${raised}/acknowledge?seen=${raised}&log_id=${logId}`);
  const response = await fetch(answer, { method: "POST", headers }).catch(() => null);
  if (!response?.ok) console.log(`Alarm ${id} was not acknowledged`);
}

function connect() {
  const url = route("events");
  for (const bed of beds) url.searchParams.append("stream", bed);
  if (after >= 0) url.searchParams.set("after", String(after));
  const socket = new WebSocket(url, { headers });
  const silence = setTimeout(() => socket.terminate(), SILENT_MS);
  socket.on("message", (data) => {
    silence.refresh();
    const message = JSON.parse(String(data));
    if (message.type === "hello") {
      const replaced = logId && logId !== message.log_id; // its ids mean other events
      if (replaced) rung.clear();
      after = replaced ? 0 : after < 0 ? message.last_id : after;
      logId = message.log_id;
      for (const alarm of message.alarms) ring(alarm);
      if (replaced) socket.terminate();
    } else if (socket.readyState === WebSocket.OPEN) {
      after = message.id ?? after;
      if (["seizure_onset", "seizure_prolonged"].includes(message.type)) ring(message);
      if (message.type === "fault") console.log(`Cannot see: ${message.detail}`);
    }
  });
  socket.on("error", (error) => console.log(error.message));
  socket.on("close", (code) => {
    clearTimeout(silence);
    console.log(`NO CONNECTION (${code}): seizures would go unnoticed`);
    setTimeout(connect, 1000);
  });
}

connect();
