// Fetches a view's EEG. A clip counts from its own start, and all else is by the clock.
// A clip's `shift` is what to add for the stream's signal time.

import { request } from "../connection.js";
import { PAGE_S } from "../page.js";

export const MARGIN_S = 3; // for the filters to settle in

export const whereOf = ({ stream, stay }) => ({ stream, ...(stay === undefined ? {} : { stay }) });
export const placeAt = ({ clip, shift }, episode, time) => (clip ? time - shift : episode.clock_s + episode.pace * (time - episode.signal_time_s));
export const signalAt = ({ clip, shift, episode }, place) => (clip ? place + shift : episode.signal_time_s + (place - episode.clock_s) / episode.pace);
const ask = (route, query) => request(`${route}?${new URLSearchParams(query)}`);
const around = (to) => ({ from_s: Math.floor(to - PAGE_S - 2 * MARGIN_S), to_s: Math.ceil(to + PAGE_S + MARGIN_S) });

// This comes from memory, so it goes on when the disk does not.
async function live(view) {
  const { channels, origin_s: origin, pace, seconds, scores } = await ask("v1/eeg", { stream: view.stream, from_s: view.seconds.size ? (view.newest ?? 0) + 0.01 : 0 });
  const newest = scores.at(-1)?.[0];
  const clock = (time) => Math.round(1000 * (origin + newest + pace * (time - newest))) / 1000;
  const fields = { channels, scores: scores.map(([time, score]) => [clock(time), score]), shift: -origin, newest, last: scores.length ? clock(newest) : view.last };
  return [seconds.map((second) => ({ ...second, end_s: second.clock_s })), fields];
}

async function clip(view) {
  const { channels, seconds, scores, marks } = await ask(`v1/alarms/${view.episode.id}/eeg`, around(view.to));
  const moment = marks.find(({ text }) => /^(alarm raised|marked)/.test(text))?.onset_s ?? 0;
  const last = scores.at(-1)[0];
  const blind = marks.filter(({ text }) => text === "no data").map((gap) => ({ from_s: gap.onset_s, to_s: gap.onset_s + gap.duration_s, reason: "no_signal" }));
  view.to ??= Math.min(last, Math.max(PAGE_S, Math.round(moment) + 2));
  return [seconds, { channels, scores, marks, blind, first: 0, last, shift: view.episode.signal_time_s - moment }];
}

async function record(view) {
  const { channels, seconds, scores, marks, blind, episodes, first_s: first, last_s: last } = await ask("v1/record", { ...whereOf(view), ...around(view.to) });
  view.to = Math.min(last, Math.max(first + PAGE_S, view.to));
  return [seconds, { channels: channels.length ? channels : view.channels, scores, marks, blind, episodes, first, last }];
}

export async function load(view) {
  if (view.loading) return void (view.again = true);
  [view.loading, view.again] = [true, false];
  const [asked, following] = [view.to, view.following];
  try {
    const [seconds, fields] = await (view.clip ? clip : following ? live : record)(view);
    if (String(fields.channels) !== String(view.channels) || (following && Math.abs(fields.shift - view.shift) > 1)) view.seconds.clear();
    if (fields.last !== view.last) view.grew = performance.now();
    for (const second of seconds) view.seconds.set(second.end_s, second);
    Object.assign(view, fields, { problem: null });
    const centre = view.following ? view.last : view.to;
    for (const time of view.seconds.keys()) if (Math.abs(time - centre) > 40) view.seconds.delete(time);
    if (seconds.length) view.drawn = null;
  } catch (error) {
    view.problem = view.clip && error.status === 404 ? "No EEG is kept of this episode." : "The EEG could not be loaded.";
  }
  view.loading = false;
  if (!view.following && !view.problem && (view.again || view.to !== asked)) load(view);
}
