// The one store: what the service has said, and what the user has chosen.
//
// An action is a function that changes the state. Nothing else does. After each one, the store sends
// what is in the outbox, fetches what `reads` says that the state needs, and tells its listener.
// Nothing in this folder knows of the browser, so the tests run it in Node.

import { updateBanners } from "./banners.js";
import { emptyEeg, updateEeg } from "./eeg.js";
import { NOTHING_STANDS } from "./messages.js";
import { NOWHERE } from "./place.js";
import { reads } from "./reads.js";

const RETRY_MS = 1000;

/** @returns {State} */
export function initialState() {
  return {
    now: 0,
    link: "connecting",
    hello: null,
    streams: [],
    views: NOTHING_STANDS,
    ages: {},
    summaries: [],
    versions: { link: 0, streams: 0, episodes: 0 },
    history: { events: [], limit: 0, before: 0 },
    unreviewed: [],
    episodes: new Map(),
    place: { ...NOWHERE },
    working: false,
    linked: null,
    linkedLog: null,
    steps: 0,
    surprisedAt: -Infinity,
    cursor: null,
    pressedX: null,
    ruler: null,
    measured: "",
    writing: null,
    nearMisses: null,
    nearMiss: null,
    eeg: emptyEeg("", 0),
    trends: null,
    display: {
      hertz: { high: 1, low: 70, notch: 0 },
      sensitivity: null,
      chosen: false,
      hours: "12",
      montage: "scored",
      pageS: 10,
      measuring: false,
      nearMisses: false,
      wide: false,
      width: 0,
    },
    drafts: new Map(),
    saved: null,
    opened: null,
    remark: {},
    marks: 0,
    panel: null,
    offers: { models: [], amplifiers: [], learning: null },
    commands: new Map(),
    carer: "",
    failed: new Set(),
    silenced: new Map(),
    banners: [],
    outbox: [],
    focus: null,
    leaveFor: null,
    device: { sound: false, awake: true, hidden: false, soundTests: 0 },
  };
}

/**
 * Adds the log that the page knows. The service refuses a request that is for another.
 * @param {State} state
 * @param {string} path
 */
export const inLog = ({ hello }, path) =>
  hello ? `${path}${path.includes("?") ? "&" : "?"}log_id=${hello.log_id}` : path;

/**
 * @param {Send} send
 * @param {() => number} clock in milliseconds
 * @param {(state: State) => void} listener
 */
export function createStore(send, clock, listener) {
  const state = initialState();
  /** @type {Action[]} */
  const queue = [];
  /** @type {Map<string, { key: string, at: number, busy: boolean, failed: boolean }>} */
  const asked = new Map();

  /**
   * An answer from before the log was replaced is of other events, and perhaps of other people.
   * @param {string} path
   * @param {object | undefined} body
   * @param {(state: State, answer: Answer, sameLog: boolean) => void} then
   */
  function request(path, body, then) {
    const log = state.hello?.log_id;
    send(inLog(state, path), body).then((answer) => dispatch(() => then(state, answer, log === state.hello?.log_id)));
  }

  function fetchWhatIsNeeded() {
    const needed = reads(state);
    for (const [name, { busy }] of asked) if (!busy && !needed.some((read) => read.name === name)) asked.delete(name);
    for (const read of needed) {
      const [key, before] = [JSON.stringify(read.key), asked.get(read.name)];
      const waitMs = Math.min(read.everyMs ?? Infinity, before?.failed ? RETRY_MS : Infinity);
      if (before && (before.busy || (before.key === key && state.now - before.at < waitMs))) continue;
      const own = { key, at: state.now, busy: true, failed: false };
      asked.set(read.name, own);
      request(read.path, undefined, (_, answer, sameLog) => {
        Object.assign(own, { busy: false, failed: !answer.ok });
        if (sameLog && answer.ok) read.take(state, answer.body);
        else if (sameLog) read.fail?.(state, answer);
      });
    }
  }

  /** @param {Action} action */
  function dispatch(action) {
    if (queue.push(action) > 1) return; // drawing can move the focus, which is an action too
    try {
      for (const next of queue) {
        state.now = clock();
        next(state);
        updateEeg(state);
        updateBanners(state);
        for (const { path, body, done } of state.outbox.splice(0)) {
          request(path, body, (_, answer, sameLog) => sameLog && done(state, answer));
        }
        fetchWhatIsNeeded();
        listener(state);
      }
    } finally {
      queue.length = 0;
    }
  }

  return { state, dispatch };
}
