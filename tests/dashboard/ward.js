// A stand-in for the service, with its rules for stays and reviews; and screens that are joined to it
// by a link that delays, reorders and loses what it carries. Time is a number here.

import { loseLink, takeMessage } from "../../service/dashboard/store/messages.js";
import { createStore } from "../../service/dashboard/store/store.js";
import { app } from "../../service/dashboard/views/app.js";
import { actionOf } from "../../service/dashboard/views/keys.js";

export const EPOCH = 1_800_000_000;

export function randomOf(seed) {
  const next = () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
  return Object.assign(next, { pick: (all) => all[Math.floor(next() * all.length)] });
}

export class Ward {
  now = 0;
  logId = "first-log";
  events = [];
  episodes = new Map();
  alarms = [];
  running = [];
  faults = [];
  screens = [];
  beds = ["a", "b"].map((name) => ({ name, stay: 0, person: null, view: {}, stays: [{ id: 0, person: null }] }));

  bed = (name) => this.beds.find((bed) => bed.name === name);

  publish(type, stream, fields = {}) {
    const time = new Date(1000 * (EPOCH + 600 + 7 * this.events.length)).toISOString();
    const event = { id: this.events.length + 1, type, stream, time, person: this.bed(stream).person, ...fields };
    this.events.push(event);
    return event;
  }

  open(event, kind, stay) {
    const { id, stream, person, time } = event;
    const times = { signal_time_s: 100, clock_s: Date.parse(time) / 1000, pace: 1, onset_s: 90, offset_s: null };
    const review = { verdict: null, note: "", review_id: 0, reviewed_by: null };
    this.episodes.set(id, { id, kind, stream, stay, person, channels: [], ...times, ...review });
    return event;
  }

  alarm(stream) {
    const facts = { signal_time_s: 100, estimated_onset_s: 90, score: 0.8, channel: "F8-T8", latency: {} };
    const onset = this.open(this.publish("seizure_onset", stream, facts), "alarm", this.bed(stream).stay);
    this.alarms.push(onset);
    this.running = [...this.running.filter((other) => other.stream !== stream), onset];
    return onset;
  }

  fault(stream, reason = "flat") {
    this.faults = this.faults.filter((fault) => fault.stream !== stream);
    if (reason) this.faults.push(this.publish("fault", stream, { reason, detail: "Check it." }));
  }

  admit(name, person) {
    const [bed, event] = [this.bed(name), this.publish(person ? "admitted" : "discharged", name, { person })];
    Object.assign(bed, { stay: event.id, person }).stays.push({ id: event.id, person });
    return event;
  }

  viewOf({ name, stay, person, view }) {
    const faults = this.faults.filter(({ stream }) => stream === name).map(({ reason }) => reason);
    const banner = faults.length ? { faults, blind: true, remedy: "Check it.", detail: "" } : null;
    const sight = { state: "monitoring", sight: "full", excused: null, watched: !banner, urgency: "good" };
    return { stay, person, ...sight, headline: "✓ Monitoring", remedy: "", banner, ...view };
  }

  streams = () =>
    this.beds.map((bed) => ({
      name: bed.name,
      channels: [],
      shared_with: [],
      threshold: 0.7,
      burden: { last_hour_s: 0, last_hour_count: 0, last_day_count: 0 },
      view: this.viewOf(bed),
    }));

  views() {
    const beds = Object.fromEntries(this.beds.map((bed) => [bed.name, this.viewOf(bed)]));
    const { alarms, running: episodes, faults } = this;
    return { type: "views", beds, alarms, episodes, faults, endings: {}, banner: null };
  }

  hello = () => ({
    ...{ type: "hello", log_id: this.logId, run_id: "run", zone: "UTC", user: null, fault_names: {} },
    ...{ last_id: this.events.length, streams: this.streams() },
  });

  write(path, body) {
    const [, subject, key, action] = path.split("/");
    if (action === "acknowledge") {
      this.alarms = this.alarms.filter(({ id }) => id !== Number(key));
      return {};
    }
    if (action === "review") {
      const [episode, { if_review, ...review }] = [this.episodes.get(Number(key)), body];
      if (if_review !== episode.review_id) return 409;
      const event = this.publish("reviewed", episode.stream, { alarm_id: episode.id, ...review });
      Object.assign(episode, review, { review_id: event.id });
      return event;
    }
    const bed = this.bed(body.stream ?? key);
    if ((body.if_stay ?? bed.stay) !== bed.stay) return 409;
    if (subject === "marks") {
      const { id, person } = bed.stays.find((stay) => stay.id === (body.stay ?? bed.stay));
      return this.open(this.publish("marked", bed.name, { person }), "mark", id);
    }
    return ["admit", "discharge"].includes(action) ? this.admit(bed.name, body.person ?? null) : {};
  }

  read(path, query) {
    const [, subject, key, part] = path.split("/");
    const [first_s, last_s, all] = [EPOCH, EPOCH + 36_000, [...this.episodes.values()]];
    const page = { channels: ["F8-T8"], marks: [], blind: [], episodes: [], first_s, last_s };
    const seconds = [{ end_s: Number(query.get("to_s")) - 14, uv: [] }];
    const markers = all.filter(({ stream, stay }) => stream === query.get("stream") && stay === +query.get("stay"));
    const answers = {
      streams: () => (part ? [] : this.streams()),
      episodes: () => (key ? (this.episodes.get(Number(key)) ?? 404) : all.filter(({ review_id }) => !review_id)),
      eeg: () => ({ ...page, origin_s: EPOCH, pace: 1, seconds: [], scores: [[36_000, 0.2]] }),
      alarms: () => (part ? { ...page, seconds, scores: [[120, 0.2]] } : []),
      record: () => ({ ...page, seconds, scores: [] }),
      trends: () => ({
        ...{ ...page, from_s: first_s, to_s: first_s + 3600, stays: this.bed(query.get("stream")).stays },
        episodes: markers.map(({ id, kind, clock_s }) => ({ id, kind, at_s: clock_s })),
      }),
    };
    return answers[subject]?.() ?? [];
  }

  answer(address, body) {
    const [path, text] = address.split("?");
    const query = new URLSearchParams(text);
    const stale = (query.get("log_id") ?? this.logId) !== this.logId;
    const result = this.refusal ?? (stale ? 409 : body ? this.write(path, body) : this.read(path, query));
    if (typeof result === "number") return { ok: false, status: result, body: { detail: "Refused." } };
    return { ok: true, status: 200, body: structuredClone(result) };
  }

  /** Delivers all that is under way, and lets `ms` pass. */
  async settle(ms = 0) {
    this.now += ms;
    do for (const screen of this.screens) await screen.flush();
    while (this.screens.some((screen) => screen.pending.length));
  }
}

export const nodesOf = (node) => (typeof node === "string" ? [] : [node, ...node.children.flatMap(nodesOf)]);
export const textOf = (node) => (typeof node === "string" ? node : (node?.children.map(textOf).join("") ?? ""));

export class Screen {
  pending = []; // requests, and then their answers
  writes = [];
  heard = null; // the last event that it was sent, while it is connected

  constructor(ward) {
    const send = (path, body) => {
      if (body) this.writes.push({ path, body });
      return new Promise((resolve) => this.pending.push({ path, body, resolve }));
    };
    const store = createStore(
      send,
      () => ward.now,
      () => (this.shown = null),
    );
    Object.assign(this, store, { ward });
    this.state.display.width = 600;
    ward.screens.push(this);
    this.connect();
  }

  take = (message) => this.dispatch((state) => takeMessage(state, structuredClone(message)));

  connect() {
    this.heard = this.ward.events.length;
    this.take(this.ward.hello());
    this.listen();
  }

  cut() {
    this.heard = null;
    this.dispatch(loseLink);
  }

  listen() {
    if (this.heard === null) return this.dispatch(Boolean);
    for (const event of this.ward.events.slice(this.heard)) this.take(event);
    this.heard = this.ward.events.length;
    this.take(this.ward.views());
  }

  /** Takes a request to the service, or its answer back; or loses it on that way. */
  async carry(request, lost = false) {
    if (!lost && !request.answer) return void (request.answer = this.ward.answer(request.path, request.body));
    this.pending.splice(this.pending.indexOf(request), 1);
    request.resolve(lost ? { ok: false, body: {} } : request.answer);
    await Promise.resolve();
  }

  async flush() {
    do {
      while (this.pending.length) await this.carry(this.pending[0]);
      this.listen();
    } while (this.pending.length);
  }

  nodes = () => (this.shown ??= nodesOf(app(this.state)));
  find = (id) =>
    this.nodes().find(({ selector }) => selector.includes(`#${id}`) && selector.split(/[#.]/).includes(id));
  text = (id) => textOf(this.find(id));
  banners = () => this.find("banners").children.map(textOf);

  fire(node, type, event = {}) {
    if (!node.props.disabled)
      this.dispatch((state) => node.props[`on${type}`]?.(state, { preventDefault() {}, ...event }));
  }

  click(label, index = 0) {
    const buttons = this.nodes().filter((node) => node.selector.startsWith("button") && textOf(node) === label);
    this.fire(buttons.at(index), "click");
  }

  press(key) {
    this.dispatch(actionOf({ key }, "viewer"));
  }

  type(node, text) {
    this.fire(node, "input", { target: { value: (node.props.value ?? "") + text } });
  }

  pressTrends(offsetX, offsetY) {
    this.fire(this.find("trends"), "click", { offsetX, offsetY, currentTarget: { clientWidth: 668 } });
  }
}
