import assert from "node:assert/strict";
import { test } from "node:test";

import { filtered } from "../../service/dashboard/filters.js";
import { dateTime, secondsOf, typedTime, useZone } from "../../service/dashboard/time.js";
import { wording } from "../../service/dashboard/views/lists.js";
import * as words from "../../service/dashboard/words.js";

test("the shared words take each of their branches", () => {
  const hello = { fault_names: { flat: "no signal at all" } };
  for (const [said, expected] of [
    [words.ending("ended"), "no longer detected"],
    [words.ending("superseded"), "replaced by a new alarm"],
    [words.ending("no_data"), "cut off (no data): it may still be going on"],
    [words.originOf({ channel: "F8-T8" }), "on F8-T8"],
    [words.originOf({ manual: true, by: "Ann" }), "raised by Ann"],
    [words.soFar({ duration_s: 9, burden: { last_hour_count: 1, last_hour_s: 9 } }), ""],
    [
      words.soFar({ duration_s: 300, burden: { last_hour_count: 3, last_hour_s: 420 } }),
      "seizure for 5 min; 3 in an hour, 7 min in all",
    ],
    ...Object.entries({ left: "left", right: "right", both: "both sides", midline: "midline" }).map(([side, text]) => [
      words.originOf({ leading_channels: ["A", "B"], side }),
      `on A, B (${text})`,
    ]),
    [words.whose({ person: "Anna", stream: "a" }), "Anna, a"],
    [words.whose({ stream: "a" }), "a"],
    [words.whose({ stream: null }), "service"],
    [dateTime(Date.UTC(1985, 0, 1, 12) / 1000).slice(0, -8), "date unknown, "],
    [dateTime(Date.UTC(1985, 0, 3, 12) / 1000).slice(0, -8), "date unknown, day 3 "],
    [words.detailOf({ channel: "T8", detail: "Flat." }), "T8: Flat."],
    [words.detailOf({ channel: "T8", detail: "T8 is flat." }), "T8 is flat."],
    [words.faultName({ hello }, { reason: "flat" }), "no signal at all"],
    [words.faultName({ hello }, { reason: "a_new_one" }), "a new one"],
    [[89, 90, 5400].map(words.duration).join(), "89 s,2 min,1.5 h"],
    [[1, 2].map((count) => words.counted(count, "alarm")).join(), "1 alarm,2 alarms"],
    [
      wording({}, { type: "reviewed", verdict: "not_seizure", by: "Jo", note: "Cough" }),
      "Reviewed as not seizure by Jo: Cough",
    ],
    [wording({}, { type: "acknowledged" }), "Alarm acknowledged"],
    [wording({}, { type: "of_a_later_release" }), "of a later release"],
  ]) {
    assert.equal(said, expected);
  }
});

test("a typed time is read in the service's zone, or not at all", () => {
  useZone("Europe/Berlin");
  const last = secondsOf("2026-10-25T08:00:00Z");
  for (const [text, expected] of [
    ["8:11:11 PM", "2026-10-24 20:11:11"],
    ["8:11:11\u202fpm", "2026-10-24 20:11:11"],
    ["12:05 am", "2026-10-25 00:05:00"],
    ["03:12", "2026-10-25 03:12:00"],
    [dateTime(last - 99_999), dateTime(last - 99_999)],
  ]) {
    assert.equal(dateTime(typedTime(text, last)), expected);
  }
  assert.equal(dateTime(last), "2026-10-25 09:00:00");
  for (const text of ["2026-11-54 03:12", "2026-02-30 03:12", "2026-03-29 02:30", "13:00 PM", "24:00", "soon", ""]) {
    assert.equal(typedTime(text, last), null, text);
  }
});

test("the display filters pass and stop what they say", () => {
  for (const [hz, expected] of [
    [1, 0.707],
    [10, 1],
    [35, 0.707],
    [50, 0],
  ]) {
    const wave = Array.from({ length: 4096 }, (_, i) => Math.sin((2 * Math.PI * hz * i) / 256));
    const out = filtered(
      wave.map((value) => value + 3e5),
      { high: 1, low: 35, notch: 50 },
    );
    const gain = wave.slice(1024, 3072).reduce((sum, value, i) => sum + value * out[1024 + i], 0) / 1024;
    assert.ok(Math.abs(gain - expected) < 0.03, `${hz} Hz: ${gain}`);
  }
});
