// Shows and sounds what the service says stands. It works none of that out from the events.

import { showBanners } from "./ward/banners.js";
import { allStreams, refreshRecords, showAges, showBeds, streamOf } from "./ward/beds.js";
import { addEvent, resetHistory } from "./ward/history.js";
import { closePanel } from "./ward/stays.js";
import { ending, leadingOf, placeOf, useFaultNames, whose } from "./ward/words.js";
import { follow, request, stayAwake, useLog } from "./connection.js";
import { find, setText } from "./dom.js";
import { forgetReviews, refreshUnreviewed, review, showActions } from "./review.js";
import { createSound } from "./sound.js";
import { dateTime, shownTime, useZone } from "./time.js";
import { configure, current, focusViewer, showLive } from "./viewer.js";

const SILENCE_MS = 120_000;
const REFRESH_MS = 2000;
const sound = createSound(find("#sound"));
const silenced = new Map(); // a trouble, and when it sounds again
const failed = new Set();
const NOTHING = { alarms: [], episodes: [], faults: [], beds: {}, endings: {}, banner: null };
let views = NOTHING;
let streams = [];
let hello = null;
let lost = false;
let signedOut = false;
let refreshed = -Infinity;
let linked = null; // the bed of the address, until the first views have come

const isRunning = (alarm) => views.episodes.some(({ id }) => id === alarm.id);
const raising = (alarm) => alarm.prolonged_id ?? alarm.id;

function choose(name) {
  showLive(name);
  focusViewer();
}

// A running episode is watched live. One that is over is in its clip.
function showAlarm(alarm) {
  if (isRunning(alarm) && streamOf(alarm.stream)) showLive(alarm.stream);
  else review(alarm.id, false).catch(() => {});
}

function alarmBanner(alarm) {
  const seen = raising(alarm);
  const over = views.endings[alarm.id] ? ` · ${ending(views.endings[alarm.id])}` : "";
  return {
    key: `alarm ${hello.log_id} ${alarm.id}`,
    kind: "seizure",
    meaning: seen,
    title: `● ${alarm.prolonged ? "PROLONGED SEIZURE" : "SEIZURE"}: ${whose(alarm)}`,
    text: `${dateTime(shownTime(alarm))} on ${placeOf(alarm)}${over}`,
    farewell: `✓ Acknowledged: ${whose(alarm)}`,
    action: failed.has(seen) ? "Failed: acknowledge again" : "Acknowledge",
    // The banner goes when the service says so, as it does for every other client.
    act: () => request(`v1/alarms/${alarm.id}/acknowledge?seen=${seen}`, "POST").catch(() => failed.add(seen)),
    view: () => showAlarm(alarm),
  };
}

function faultBanner(key, ids, title, text) {
  const quiet = ids.every((id) => silenced.get(id) > Date.now());
  const act = () => ids.forEach((id) => silenced.set(id, Date.now() + SILENCE_MS));
  return { key, kind: "fault", meaning: String(ids), title, text: text + (quiet && ids.length ? " (silenced)" : ""), farewell: "✓ Fault over", action: "Silence 2 min", act, quiet };
}

// Without a stream, it is the service's own.
function bedBanner(stream, { faults, blind, remedy, detail }) {
  const name = whose({ person: stream?.person, stream: stream?.name });
  // A bed that loses more of its sight is a new trouble, which sounds though the old was silenced.
  const ids = faults.map((fault) => `${stream?.name} ${fault} ${blind}`);
  const title = faults.length ? `▲ Fault: ${name}, ${faults.join(", ")}` : `▲ Not watched: ${name}`;
  return { ...faultBanner(`fault ${stream?.name}`, ids, title, remedy), detail, view: stream && (() => choose(stream.name)) };
}

function faultBanners() {
  const warned = [[null, views.banner], ...allStreams().map((stream) => [stream, stream.banner])];
  const banners = warned.filter(([, banner]) => banner).map((pair) => bedBanner(...pair));
  if (!lost) return banners;
  // The faults that stood before may be over, and must not push this one out of sight.
  const banner = faultBanner("lost", ["lost"], "▲ CONNECTION LOST", "This page cannot show new seizures. Trying to reconnect.");
  return [signedOut ? { ...banner, meaning: "sign in", action: "Sign in", act: () => location.assign("sign-in") } : banner];
}

function render() {
  const [{ alarms }, troubles] = [views, faultBanners()];
  showBanners([...alarms.map(alarmBanner), ...troubles]);
  sound(alarms.length ? "seizure" : troubles.some(({ quiet }) => !quiet) ? "fault" : null);
  document.title = alarms.length ? "● SEIZURE · Ictal" : troubles.length ? "▲ Fault · Ictal" : "Ictal";
  const count = alarms.length ? ` · ● ${alarms.length} alarm${alarms.length > 1 ? "s" : ""}` : "";
  setText(find("#connection"), (lost ? "▲ Not connected" : hello ? "✓ Connected" : "Connecting…") + count);
  find("header").classList.toggle("alarmed", alarms.length > 0);
}

// The live page belongs to a stay, and begins anew with the next.
function drawBeds() {
  const watched = !current()?.episode && streamOf(current()?.stream);
  const faultsOf = (name) => views.faults.filter(({ stream }) => stream === name);
  showBeds(streams.map((stream) => ({ ...stream, faults: faultsOf(stream.name) })), new Map(Object.entries(views.beds)), lost, choose);
  if (watched && watched.stay !== streamOf(watched.name)?.stay) showLive((streamOf(watched.name) ?? streams[0]).name);
}

// Another bed's alarm takes the view, unless a running, unanswered seizure has it. When that is
// answered, the next one does.
function attend(before) {
  const { stream, episode, following } = current() ?? {};
  const [known, running] = [new Set(before.alarms.map(raising)), views.alarms.filter(isRunning)];
  const fresh = views.alarms.filter((alarm) => !known.has(raising(alarm)) && (!linked || alarm.stream === linked));
  const ofThisBed = (alarm) => !episode && following && alarm.stream === stream;
  if (fresh.length && !document.activeElement.matches("input")) scrollTo(0, 0); // on a phone the alarms are at the top
  if (running.some(ofThisBed)) return;
  if (fresh.length) showAlarm(fresh.find(isRunning) ?? fresh.at(-1));
  else if (running.length && before.alarms.filter(ofThisBed).length > views.alarms.filter(ofThisBed).length) showAlarm(running[0]);
}

// Of several answers, only the last asked for is the present.
let streamsAsked = 0;
async function refreshStreams() {
  const turn = ++streamsAsked;
  const answer = await request("v1/streams").catch(() => null);
  if (lost || turn !== streamsAsked) return;
  if (!answer) return setTimeout(refreshStreams, REFRESH_MS);
  [streams, refreshed] = [answer, -Infinity];
  drawBeds();
}

// Another log gives the same ids to other events, and perhaps to other people.
function forgetLog(logId) {
  useLog(logId);
  [views, refreshed] = [NOTHING, -Infinity];
  failed.clear();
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
    [hello, streams, views] = [message, message.streams, { ...views, beds: {} }];
    setText(find("#zone"), `Times are those of ${useZone(hello.zone)}.`);
    useFaultNames(hello.fault_names);
    silenced.delete("lost");
    const first = !current();
    drawBeds();
    document.body.classList.toggle("files", streams.every(({ in_place }) => in_place));
    resetHistory(hello.last_id);
    linked = first && streamOf(new URLSearchParams(location.search).get("bed"))?.name;
    if (replaced || (restarted && !current()?.episode)) showLive(linked || (streamOf(current()?.stream) ? current().stream : streams[0].name));
  },
  views(message) {
    const before = views;
    views = message;
    drawBeds();
    attend(before);
    linked = null;
  },
  heartbeat: (message) => showAges(message.sample_age_ms),
  reviewed: () => (refreshed = -Infinity),
  marked: () => (refreshed = -Infinity),
};

function refresh() {
  if (performance.now() - refreshed < REFRESH_MS) return;
  refreshed = performance.now();
  // A refused websocket does not say why, so ask whether the token has changed.
  if (lost) request("v1/alarms").catch((error) => (signedOut = error.status === 401));
  else if (!document.hidden) refreshRecords().then(refreshUnreviewed).catch(() => {});
}

configure({
  onShow: showActions,
  episodeOf(stream) {
    const onset = views.episodes.find((event) => event.stream === stream);
    return onset && { signal_time_s: onset.signal_time_s, clock_s: shownTime(onset), pace: onset.record_pace ?? 1, onset_s: onset.estimated_onset_s, channels: leadingOf(onset) };
  },
});
stayAwake(find("#awake"));
follow({
  onMessage(message) {
    const wasLost = lost;
    lost = signedOut = false;
    HANDLERS[message.type]?.(message);
    if (wasLost) drawBeds();
    render();
    if (message.id) addEvent(message);
  },
  onLost() {
    lost = true;
    showAges({});
    drawBeds();
    render();
  },
  onTick() {
    render();
    refresh();
  },
});
