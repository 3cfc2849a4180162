// Keeps the alarms and faults that stand, and shows and sounds them. Users' text is only ever text.

import { animate, showState, showStreams, showUnknown } from "./cards.js";
import { follow, request } from "./connection.js";
import { addEvent, element, pastEpisodes, resetHistory, words } from "./history.js";
import { createSound } from "./sound.js";

const SILENCE_MS = 120_000;
const sound = createSound(document.querySelector("#sound"));
const banners = document.querySelector("#banners");
const silenced = new Map(); // a fault's banner, and when it sounds again
let [alarms, episodes, faults] = [new Map(), new Map(), new Map()];
let logId = null;
let lost = false;
let signedOut = false;

function acknowledge({ id, prolonged_id }, button) {
  // The banner goes when the service says so, as it does for every other client.
  request(`/v1/alarms/${id}/acknowledge?seen=${prolonged_id ?? id}&log_id=${logId}`, "POST").catch(() => (button.textContent = "Failed: acknowledge again"));
}

function wanted() {
  const silence = (key) => ["Silence 2 min", () => (silenced.set(key, Date.now() + SILENCE_MS), render())];
  const list = [...alarms.values()].reverse().map((alarm) => ({
    key: `alarm ${alarm.id} ${alarm.time} ${alarm.prolonged_id}`,
    kind: "seizure",
    title: `● ${alarm.prolonged ? "PROLONGED SEIZURE" : "SEIZURE"}: ${alarm.stream}`,
    text: `Raised ${new Date(alarm.time).toLocaleString()} on ${alarm.channel}${episodes.has(alarm.id) ? "" : " · no longer detected"}`,
    action: ["Acknowledge", (button) => acknowledge(alarm, button)],
  }));
  if (lost) {
    const action = signedOut ? ["Sign in", () => location.assign("/sign-in")] : silence("lost");
    const text = "This page cannot show new seizures. Trying to reconnect.";
    list.unshift({ key: `lost${signedOut ? " signed out" : ""}`, kind: "fault", title: "▲ CONNECTION LOST", text, action });
  }
  for (const fault of faults.values()) {
    const key = `fault ${fault.id} ${fault.time}`;
    const title = `▲ Fault: ${fault.stream ?? "service"}, ${words(fault.reason)}`;
    list.push({ key, kind: "fault", title, text: fault.detail, action: silence(key) });
  }
  return list;
}

function render() {
  const list = wanted();
  const keys = new Set(list.map(({ key }) => key));
  // Banners are kept, not rebuilt, so that the keyboard's focus stays where it is.
  for (const node of [...banners.children]) if (!keys.has(node.dataset.key)) node.remove();
  for (const [key, until] of silenced) if (!keys.has(key) || until < Date.now()) silenced.delete(key);
  list.forEach(({ key, kind, title, text, action: [label, act] }, index) => {
    let node = banners.children[index];
    if (node?.dataset.key !== key) {
      node = element("div", "", { className: `banner ${kind}` });
      node.dataset.key = key;
      node.append(element("strong", title), element("span", ""), element("button", label, { onclick: (e) => act(e.target) }));
      banners.insertBefore(node, banners.children[index] ?? null);
      if (kind === "seizure") document.querySelector("#episode").close(); // nothing may cover an alarm
    }
    const shown = text + (silenced.has(key) ? " (silenced)" : "");
    if (node.children[1].textContent !== shown) node.children[1].textContent = shown;
  });
  sound(alarms.size ? "seizure" : list.some(({ key }) => !silenced.has(key)) ? "fault" : null);
  document.title = alarms.size ? "● SEIZURE · Ictal" : list.length ? "▲ Fault · Ictal" : "Ictal";
  const status = document.querySelector("#connection");
  const connection = lost ? "▲ Not connected" : "✓ Connected";
  if (status.textContent !== connection) status.textContent = connection;
}

const HANDLERS = {
  hello(hello) {
    [alarms, episodes, faults] = [hello.alarms, hello.episodes, hello.faults].map((l) => new Map(l.map((e) => [e.id, e])));
    logId = hello.log_id;
    showStreams(hello.streams, true);
    resetHistory(hello.last_id);
  },
  heartbeat: ({ states }) => Object.entries(states).forEach(([name, state]) => showState(name, state)),
  seizure_onset: (event) => (alarms.set(event.id, event), episodes.set(event.id, event), showState(event.stream, "seizure")),
  seizure_prolonged: ({ id, alarm_id }) => alarms.set(alarm_id, { ...episodes.get(alarm_id), prolonged: true, prolonged_id: id }),
  seizure_offset: (event) => episodes.delete(event.alarm_id),
  acknowledged: (event) => alarms.delete(event.alarm_id),
  fault: (event) => faults.set(event.id, event),
  fault_cleared: (event) => faults.delete(event.fault_id),
  stream_started: () => request("/v1/streams").then((streams) => lost || showStreams(streams, false), () => {}),
};

follow({
  onMessage(message) {
    lost = signedOut = false;
    HANDLERS[message.type]?.(message);
    if (message.id) addEvent(message);
    render();
  },
  onLost() {
    lost = true;
    showUnknown();
    render();
  },
});

// A refused websocket does not say why, so ask whether the token has changed.
setInterval(() => lost && request("/v1/alarms").catch((error) => (signedOut = error.status === 401)), 3000);

animate((stream) => [
  ...pastEpisodes(stream),
  ...[...episodes.values()].filter((e) => e.stream === stream).map((e) => [e.estimated_onset_s, Infinity]),
]);
