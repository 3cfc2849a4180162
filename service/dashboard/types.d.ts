// The page's types. Those of the websocket are in protocol.d.ts, which `make lint` generates.

import type * as Protocol from "./protocol.js";

declare global {
  type Message = Protocol.AMessageOfIctalSV1EventsProtocol1;
  type Hello = Protocol.Hello;
  type Views = Protocol.Views;
  type WardEvent = Exclude<Message, Hello | Views | Protocol.Heartbeat>;
  type Onset = Protocol.SeizureOnset;
  type Reviewed = Protocol.Reviewed;
  type Verdict = Reviewed["verdict"];
  type Role = Protocol.User["role"];
  type Stream = Protocol.Stream;
  type Warning = Protocol.Banner;
  /** A bed's facts, under its latest view. */
  type Bed = Omit<Stream, keyof Protocol.View> & Protocol.View;

  // What the routes give.

  interface Episode {
    id: number;
    kind: "alarm" | "mark";
    stream: string;
    stay: number;
    person: string | null;
    signal_time_s: number;
    clock_s: number;
    pace: number;
    onset_s: number;
    offset_s: number | null;
    bounds_by: string;
    end_by: string;
    channels: string[];
    manual?: boolean;
    continues?: number | null;
    verdict: Verdict | null;
    note: string;
    review_id: number;
    reviewed_by: string | null;
  }
  interface Summary {
    name: string;
    stay: number;
    true: number;
    false: number;
    missed: number;
    unreviewed: number;
    alarms_to_review: number;
    burden: Stream["burden"];
    blind_s: number;
    monitored_s: number;
    false_alarms_per_day: number | null;
    rate_supported: boolean;
    lesson: string | null;
    scored: number;
    trend: (number | null)[];
  }
  interface Learning {
    state: "none" | "running" | "ready" | "failed";
    seizures: number;
    false_alarms: number;
    lesson: string | null;
    in_use: string | null;
    progress?: number;
    detail?: string;
    changes?: { time: string; outcome: string; general_s: number | null; personal_s: number | null }[];
    quiet?: { duration_s: number; general: number; personal: number };
  }
  type Amplifier = { host: string; source_id: string; own: boolean };
  type Second = { end_s: number; clock_s?: number; length_s?: number; uv: number[][] };
  type Score = [time: number, score: number | null];
  type FileMark = { onset_s: number; duration_s: number; text: string };
  type Marker = Pick<Episode, "id" | "kind" | "verdict"> & { at_s: number; from_s: number; to_s: number | null };
  type Note = { id: number; at_s: number; kind: "note" | "dose"; text: string; by: string | null };
  type NearMiss = { kind: "score" | "artefact"; at_s: number; from_s: number; to_s: number; score: number };
  type Montage = "scored" | "longitudinal" | "transverse" | "average" | "recorded";
  /** What a page says of its rows. */
  type Shown = { channels: string[]; kinds?: string[]; montage?: Montage; montages?: Montage[]; only_pairs?: boolean };
  type Ruler = { from: number; to: number; y: number };
  type Blind = { from_s: number; to_s: number; reason: string };
  interface Trends {
    first_s: number;
    last_s: number;
    from_s: number;
    to_s: number;
    step_s: number;
    sided: boolean;
    shades: string;
    score: (number | null)[];
    watched: number[];
    seen: number[];
    artefact: number[];
    amplitude_uv: (number | null)[][];
    episodes: Marker[];
    marks: FileMark[];
    notes: Note[];
    stays: { id: number; person: string | null; since: string | null }[];
  }

  // The store.

  /** Where the user is. With neither a stay nor an episode, it is the bed's live signal. */
  interface Place {
    bed: string;
    stay: number | null;
    episode: number | null;
    clip: boolean;
    /** The page's right edge: in a clip from its start, and otherwise by the clock. */
    at: number | null;
    /** How far the user has paged while `at` was not yet known. */
    paged: number;
  }
  interface Eeg extends Shown {
    source: string;
    notes: Note[];
    seconds: Map<number, Second>;
    scores: Score[];
    marks: FileMark[];
    blind: Blind[];
    damaged?: { from_s: number; to_s: number }[];
    episodes: Marker[];
    first: number | null;
    last: number | null;
    /** What makes a clip's time the signal's; live, what makes the clock's. */
    shift: number;
    newest: number | null;
    grew: number;
    loadedAt: number | null;
    /** The montage and the length of page that were last loaded. */
    view?: string;
    problem: string | null;
  }
  type Changes = { verdict?: Verdict; note?: string; onset_s?: number; offset_s?: number };
  type ReviewBody = Changes & { verdict: Verdict; note: string; if_review: number };
  /** What has not been saved of an episode. `seen` is the review on which it was begun. */
  interface Draft {
    changes: Changes;
    seen: number;
    due?: boolean;
    sent?: ReviewBody;
    waiting?: boolean;
    problem?: string;
  }
  type Form = "admit" | "discharge" | "pause" | "learning" | "about";
  type Panel = { bed: Bed; form: Form; fields: Record<string, string> };
  type Command = { action: string; stay: number; status: "working" | "refused" | "unknown"; detail?: string };
  interface Banner {
    key: string;
    kind: "seizure" | "fault" | "notice" | "done";
    rank: number;
    title: string;
    text?: string;
    detail?: string;
    bed?: string;
    whose?: string;
    sounds?: boolean;
    /** Its button. A click counts only once `meaning` has stood for a moment. */
    button?: { label: string; meaning: string; act: Action };
    show?: Action;
    until?: number;
  }
  interface State {
    now: number;
    link: "connecting" | "up" | "lost" | "signed out";
    hello: Hello | null;
    streams: Stream[];
    views: Omit<Views, "type">;
    ages: Record<string, number | null>;
    summaries: Summary[];
    /** Each rises when what was read of that may have changed. */
    versions: { link: number; streams: number; episodes: number };
    history: { events: WardEvent[]; limit: number; before: number };
    unreviewed: Episode[];
    episodes: Map<number, Episode>;
    place: Place;
    /** The user has paged, typed or opened something, so no alarm takes the page away. */
    working: boolean;
    /** The bed of the address, until the first views have come. */
    linked: string | null;
    linkedLog: string | null;
    /** How often the user has gone somewhere else, for the browser's history. */
    steps: number;
    /** When what the review's buttons act on last changed without the user's doing. */
    surprisedAt: number;
    cursor: number | null;
    pressedX: number | null;
    /** The span that is measured, in the page's time, and how far down the page its row is. */
    ruler: Ruler | null;
    /** What the ruler has found. The painter, which has the filtered signal, works it out. */
    measured: string;
    /** The note that is being written, with the bed, the stay and the moment that it is for. */
    writing: {
      stream: string;
      stay: number;
      at: number | null;
      kind: Note["kind"];
      text: string;
      status: string;
    } | null;
    nearMisses: { source: string; list: NearMiss[] } | null;
    /** The near miss that is on the page. */
    nearMiss: NearMiss | null;
    eeg: Eeg;
    trends: (Trends & { source: string; around: number | null }) | null;
    display: {
      hertz: { high: number; low: number; notch: number };
      sensitivity: number | null;
      chosen: boolean;
      hours: string;
      montage: Montage;
      pageS: number;
      measuring: boolean;
      nearMisses: boolean;
      wide: boolean;
      width: number;
    };
    drafts: Map<number, Draft>;
    /** The id of the review that this page last saved, or that stood when the episode was opened. */
    saved: number | null;
    opened: number | null;
    remark: { mark?: string; bound?: string; goTo?: string };
    marks: number;
    panel: Panel | null;
    offers: { models: string[]; amplifiers: Amplifier[]; learning: Learning | null };
    commands: Map<string, Command>;
    carer: string;
    failed: Set<number>;
    silenced: Map<string, number>;
    banners: Banner[];
    outbox: Write[];
    /** For the browser to do once: move the focus, or leave for another page. */
    focus: string | null;
    leaveFor: string | null;
    device: { sound: boolean; awake: boolean; hidden: boolean; soundTests: number };
  }
  type Action = (state: State) => void;

  /** Without a `status`, the service did not answer. */
  type Answer = { ok: boolean; status?: number; body: any };
  type Send = (path: string, body?: object) => Promise<Answer>;
  type Write = { path: string; body: object; done: (state: State, answer: Answer) => void };
  /** It is asked for again when its `key` changes, and after `everyMs`. */
  interface Read {
    name: string;
    key: unknown[];
    path: string;
    everyMs?: number;
    take: (state: State, body: any) => void;
    fail?: (state: State, answer: Answer) => void;
  }

  // The views.

  type Handler = (state: State, event: any) => void;
  interface Props {
    key?: string | number;
    /** What the button means. See browser/guard.js. */
    guard?: string;
    draw?: (canvas: HTMLCanvasElement) => void;
    /** It is drawn again when this changes. */
    drawn?: unknown;
    [handler: `on${string}`]: Handler | undefined;
    [attribute: string]: unknown;
  }
  type VNode = { selector: string; props: Props; children: (VNode | string)[] };
  type Child = VNode | string | number | false | null | undefined | Child[];
}
