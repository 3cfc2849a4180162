// Keeps the alarms and faults that stand, and shows and sounds them.

import { showBanners } from "./banners.js";
import { refreshRecords, showRaised, showState, showStreams, showUnknown, streamOf } from "./beds.js";
import { follow, request, stayAwake } from "./connection.js";
import { find, setText, words } from "./dom.js";
import { addEvent, ending, resetHistory } from "./history.js";
import { refreshUnreviewed, review, showActions } from "./review.js";
import { createSound } from "./sound.js";
import { configure, current, showLive } from "./viewer.js";

const SILENCE_MS = 120_000;
const REFRESH_MS = 2000;
const sound = createSound(find("#sound"));
const silenced = new Map(); // a fault, and when it sounds again
const endings = new Map(); // a raised alarm, and why its episode is over
const failed = new Set();
let [alarms, episodes, faults] = [new Map(), new Map(), new Map()];
let hello = null;
let lost = false;
let signedOut = false;
let refreshed = -Infinity;

const leadingOf = (onset) => onset.leading_channels ?? [onset.channel];

function choose(name) {
  showLive(name);
  find("#page").focus();
}

// A running episode is watched live. One that is over is in its clip.
function showAlarm(alarm) {
  if (episodes.has(alarm.id)) showLive(alarm.stream);
  else review(alarm.id, false).catch(() => {});
}

function alarmBanner(alarm) {
  const seen = alarm.prolonged_id ?? alarm.id;
  const over = endings.has(alarm.id) ? ` · ${ending(endings.get(alarm.id))}` : "";
  return {
    key: `alarm ${hello.log_id} ${alarm.id}`,
    kind: "seizure",
    meaning: seen,
    title: `● ${alarm.prolonged ? "PROLONGED SEIZURE" : "SEIZURE"}: ${alarm.stream}`,
    text: `Raised ${new Date(alarm.time).toLocaleString()} on ${leadingOf(alarm).join(", ")}${over}`,
    farewell: `✓ Acknowledged: ${alarm.stream}`,
    action: failed.has(seen) ? "Failed: acknowledge again" : "Acknowledge",
    // The banner goes when the service says so, as it does for every other client.
    act: () => request(`/v1/alarms/${alarm.id}/acknowledge?seen=${seen}&log_id=${hello.log_id}`, "POST").catch(() => failed.add(seen)),
    view: () => showAlarm(alarm),
  };
}

function faultBanner(key, ids, title, text) {
  const quiet = ids.every((id) => silenced.get(id) > Date.now());
  const act = () => ids.forEach((id) => silenced.set(id, Date.now() + SILENCE_MS));
  return { key, kind: "fault", meaning: String(ids), title, text: text + (quiet ? " (silenced)" : ""), farewell: "✓ Fault over", action: "Silence 2 min", act, quiet };
}

function faultBanners() {
  const byStream = new Map();
  for (const fault of faults.values()) byStream.set(fault.stream, [...(byStream.get(fault.stream) ?? []), fault]);
  const banners = [...byStream].map(([stream, own]) => ({
    ...faultBanner(`fault ${stream}`, own.map(({ id }) => id), `▲ Fault: ${stream ?? "service"}, ${own.map((f) => words(f.reason)).join(", ")}`,
      own.map(({ channel, detail }) => (channel && !detail.includes(channel) ? `${channel}: ${detail}` : detail)).join("\n")),
    view: streamOf(stream) && (() => choose(stream)),
  }));
  if (!lost) return banners;
  // The faults that stood before may be over, and must not push this one out of sight.
  const banner = faultBanner("lost", ["lost"], "▲ CONNECTION LOST", "This page cannot show new seizures. Trying to reconnect.");
  return [signedOut ? { ...banner, meaning: "sign in", action: "Sign in", act: () => location.assign("/sign-in") } : banner];
}

function render() {
  const troubles = faultBanners();
  showBanners([...[...alarms.values()].map(alarmBanner), ...troubles]);
  showRaised(new Set([...alarms.values()].map(({ stream }) => stream)));
  sound(alarms.size ? "seizure" : troubles.some(({ quiet }) => !quiet) ? "fault" : null);
  document.title = alarms.size ? "● SEIZURE · Ictal" : troubles.length ? "▲ Fault · Ictal" : "Ictal";
  const count = alarms.size ? ` · ● ${alarms.size} alarm${alarms.size > 1 ? "s" : ""}` : "";
  setText(find("#connection"), (lost ? "▲ Not connected" : hello ? "✓ Connected" : "Connecting…") + count);
}

// Another bed's alarm takes the view, unless a running, unanswered seizure has it.
function raise(alarm) {
  alarms.set(alarm.id, alarm);
  const { stream, episode, following } = current() ?? {};
  const watched = !episode && following && [...alarms.values()].some((a) => a.stream === stream && episodes.has(a.id));
  if (!watched) showLive(alarm.stream);
}

const HANDLERS = {
  hello(message) {
    const restarted = message.run_id !== hello?.run_id;
    const known = alarms;
    hello = message;
    [alarms, episodes, faults] = [hello.alarms, hello.episodes, hello.faults].map((l) => new Map(l.map((e) => [e.id, e])));
    silenced.delete("lost");
    showStreams(hello.streams, choose);
    resetHistory(hello.last_id);
    for (const { id } of hello.alarms.filter(({ id }) => !episodes.has(id))) {
      request(`/v1/episodes/${id}`).then((episode) => episode.ending && endings.set(id, episode.ending), () => {});
    }
    const asked = !current() && streamOf(new URLSearchParams(location.search).get("bed"))?.name;
    if (restarted && !current()?.episode) showLive(asked || (streamOf(current()?.stream) ? current().stream : hello.streams[0].name));
    const fresh = hello.alarms.filter(({ id }) => !known.has(id)).filter(({ stream }) => !asked || stream === asked);
    if (fresh.length) showAlarm(fresh.find(({ id }) => episodes.has(id)) ?? fresh.at(-1));
  },
  heartbeat: ({ states }) => Object.entries(states).forEach(([name, state]) => showState(name, state)),
  seizure_onset: (event) => (episodes.set(event.id, event), raise(event), showState(event.stream, "seizure")),
  seizure_prolonged: ({ id, alarm_id }) => raise({ ...episodes.get(alarm_id), prolonged: true, prolonged_id: id }),
  seizure_offset: ({ alarm_id: id, reason }) => (episodes.delete(id), alarms.has(id) && endings.set(id, reason)),
  acknowledged({ alarm_id: id, stream }) {
    alarms.delete(id);
    endings.delete(id);
    const next = [...alarms.values()].find((alarm) => episodes.has(alarm.id));
    if (next && current()?.stream === stream && current().following) showAlarm(next);
  },
  fault: (event) => faults.set(event.id, event),
  fault_cleared: ({ fault_id: id }) => (faults.delete(id), silenced.delete(id)),
  reviewed: () => (refreshed = -Infinity),
  marked: () => (refreshed = -Infinity),
  stream_started: () => request("/v1/streams").then((streams) => lost || showStreams(streams, choose), () => {}),
};

function refresh() {
  if (performance.now() - refreshed < REFRESH_MS) return;
  refreshed = performance.now();
  // A refused websocket does not say why, so ask whether the token has changed.
  if (lost) request("/v1/alarms").catch((error) => (signedOut = error.status === 401));
  else if (!document.hidden) refreshRecords().then(refreshUnreviewed).catch(() => {});
}

configure({
  onShow: showActions,
  episodeOf(stream) {
    const onset = [...episodes.values()].find((event) => event.stream === stream);
    return onset && { signal_time_s: onset.signal_time_s, onset_s: onset.estimated_onset_s, channels: leadingOf(onset) };
  },
});
stayAwake(find("#awake"));
follow({
  onMessage(message) {
    lost = signedOut = false;
    HANDLERS[message.type]?.(message);
    render();
    if (message.id) addEvent(message);
  },
  onLost() {
    lost = true;
    showUnknown();
    render();
  },
  onTick() {
    render();
    refresh();
  },
});
