// Keeps the alarms and faults that stand, and shows and sounds them.

import { showBanners } from "./ward/banners.js";
import { allStreams, refreshRecords, showBeat, showFaults, showRaised, showState, showStreams, showUnknown, streamOf } from "./ward/beds.js";
import { addEvent, resetHistory } from "./ward/history.js";
import { closePanel } from "./ward/stays.js";
import { detailOf, ending, faultName, leadingOf, placeOf, remedy, sightOf, whose } from "./ward/words.js";
import { follow, request, stayAwake, useLog } from "./connection.js";
import { find, setText } from "./dom.js";
import { forgetReviews, refreshUnreviewed, review, showActions } from "./review.js";
import { createSound } from "./sound.js";
import { configure, current, focusViewer, showLive } from "./viewer.js";

const SILENCE_MS = 120_000;
const REFRESH_MS = 2000;
const sound = createSound(find("#sound"));
const silenced = new Map(); // a trouble, and when it sounds again
const endings = new Map(); // a raised alarm, and why its episode is over
const failed = new Set();
let [alarms, episodes, faults] = [new Map(), new Map(), new Map()];
let hello = null;
let lost = false;
let signedOut = false;
let refreshed = -Infinity;

function choose(name) {
  showLive(name);
  focusViewer();
}

// A running episode is watched live. One that is over is in its clip.
function showAlarm(alarm) {
  if (episodes.has(alarm.id) && streamOf(alarm.stream)) showLive(alarm.stream);
  else review(alarm.id, false).catch(() => {});
}

function alarmBanner(alarm) {
  const seen = alarm.prolonged_id ?? alarm.id;
  const over = endings.has(alarm.id) ? ` · ${ending(endings.get(alarm.id))}` : "";
  return {
    key: `alarm ${hello.log_id} ${alarm.id}`,
    kind: "seizure",
    meaning: seen,
    title: `● ${alarm.prolonged ? "PROLONGED SEIZURE" : "SEIZURE"}: ${whose(alarm)}`,
    text: `${new Date(alarm.time).toLocaleString()} on ${placeOf(alarm)}${over}`,
    farewell: `✓ Acknowledged: ${whose(alarm)}`,
    action: failed.has(seen) ? "Failed: acknowledge again" : "Acknowledge",
    // The banner goes when the service says so, as it does for every other client.
    act: () => request(`/v1/alarms/${alarm.id}/acknowledge?seen=${seen}`, "POST").catch(() => failed.add(seen)),
    view: () => showAlarm(alarm),
  };
}

function faultBanner(key, ids, title, text) {
  const quiet = ids.every((id) => silenced.get(id) > Date.now());
  const act = () => ids.forEach((id) => silenced.set(id, Date.now() + SILENCE_MS));
  return { key, kind: "fault", meaning: String(ids), title, text: text + (quiet && ids.length ? " (silenced)" : ""), farewell: "✓ Fault over", action: "Silence 2 min", act, quiet };
}

// A bed's banner stands from its first fault until it sees again, so it does not flicker with them.
function bedBanner(stream, own) {
  const name = whose({ person: stream?.person, stream: stream?.name });
  const blind = stream && sightOf(stream)[0] === "blind";
  if (["pause", "empty"].includes(stream?.excused) || !(own.length || blind)) return [];
  // A bed that loses more of its sight is a new trouble, which sounds though the old was silenced.
  const ids = own.map(({ reason }) => `${stream?.name} ${reason} ${blind}`);
  const title = own.length ? `▲ Fault: ${name}, ${own.map(faultName).join(", ")}` : `▲ Not watched: ${name}`;
  const banner = faultBanner(`fault ${stream?.name}`, ids, title, own.length ? remedy(own.at(-1)) : "Warming up again.");
  return [{ ...banner, detail: own.map(detailOf).join("\n"), view: stream && (() => choose(stream.name)) }];
}

function faultBanners() {
  const byStream = new Map();
  for (const fault of faults.values()) byStream.set(fault.stream, [...(byStream.get(fault.stream) ?? []), fault]);
  showFaults(byStream);
  const banners = [null, ...allStreams()].flatMap((stream) => bedBanner(stream, byStream.get(stream?.name ?? null) ?? []));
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
  find("header").classList.toggle("alarmed", alarms.size > 0);
}

// Another bed's alarm takes the view, unless a running, unanswered seizure has it.
function raise(alarm) {
  alarms.set(alarm.id, alarm);
  if (!document.activeElement.matches("input")) scrollTo(0, 0); // on a phone the alarms are at the top
  const { stream, episode, following } = current() ?? {};
  const watched = !episode && following && [...alarms.values()].some((a) => a.stream === stream && episodes.has(a.id));
  if (!watched) showLive(alarm.stream);
}

// Of several answers, only the last asked for is the present.
let streamsAsked = 0;
async function refreshStreams() {
  const turn = ++streamsAsked;
  const streams = await request("/v1/streams").catch(() => null);
  if (lost || turn !== streamsAsked) return;
  if (!streams) return setTimeout(refreshStreams, REFRESH_MS);
  const watched = !current()?.episode && streamOf(current()?.stream);
  showStreams(streams, choose);
  refreshed = -Infinity;
  if (watched && watched.stay !== streamOf(watched.name)?.stay) showLive((streamOf(watched.name) ?? streams[0]).name);
}

// Another log gives the same ids to other events, and perhaps to other people.
function forgetLog(logId) {
  useLog(logId);
  [alarms, refreshed] = [new Map(), -Infinity];
  [endings, failed].forEach((known) => known.clear());
  forgetReviews();
  closePanel();
}

const HANDLERS = {
  ...Object.fromEntries(["stream_started", "admitted", "discharged", "occupied", "model_changed", "paused", "resumed", "bound", "reloaded"].map((type) => [type, refreshStreams])),
  hello(message) {
    const replaced = message.log_id !== hello?.log_id;
    if (replaced) forgetLog(message.log_id);
    streamsAsked++;
    const restarted = message.run_id !== hello?.run_id;
    const known = alarms;
    hello = message;
    [alarms, episodes, faults] = [hello.alarms, hello.episodes, hello.faults].map((l) => new Map(l.map((e) => [e.id, e])));
    silenced.delete("lost");
    showStreams(hello.streams, choose);
    document.body.classList.toggle("files", hello.streams.every(({ in_place }) => in_place));
    resetHistory(hello.last_id);
    for (const { id } of hello.alarms.filter(({ id }) => !episodes.has(id))) {
      request(`/v1/episodes/${id}`).then((episode) => episode.ending && endings.set(id, episode.ending), () => {});
    }
    const asked = !current() && streamOf(new URLSearchParams(location.search).get("bed"))?.name;
    if (replaced || (restarted && !current()?.episode)) showLive(asked || (streamOf(current()?.stream) ? current().stream : hello.streams[0].name));
    const fresh = hello.alarms.filter(({ id }) => !known.has(id)).filter(({ stream }) => !asked || stream === asked);
    if (fresh.length) showAlarm(fresh.find(({ id }) => episodes.has(id)) ?? fresh.at(-1));
  },
  heartbeat: showBeat,
  seizure_onset: (event) => (episodes.set(event.id, event), raise(event), showState(event.stream, { state: "seizure" })),
  seizure_prolonged: ({ id, alarm_id }) => raise({ ...episodes.get(alarm_id), prolonged: true, prolonged_id: id }),
  seizure_offset: ({ alarm_id: id, reason }) => (episodes.delete(id), alarms.has(id) && endings.set(id, reason)),
  acknowledged({ alarm_id: id, stream }) {
    alarms.delete(id);
    endings.delete(id);
    const next = [...alarms.values()].find((alarm) => episodes.has(alarm.id));
    if (next && current()?.stream === stream && current().following) showAlarm(next);
  },
  fault: (event) => faults.set(event.id, event),
  fault_cleared: ({ fault_id: id }) => faults.delete(id),
  reviewed: () => (refreshed = -Infinity),
  marked: () => (refreshed = -Infinity),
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
