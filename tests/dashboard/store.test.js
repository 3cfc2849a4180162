import assert from "node:assert/strict";
import { test } from "node:test";

import { addressOf, openAddress } from "../../service/dashboard/store/place.js";
import { tone } from "../../service/dashboard/views/app.js";
import { EPOCH, Screen, Ward } from "./ward.js";

/** A screen that has seen two alarms of Anna's come and go, and has the first open. */
async function reviewing() {
  const ward = new Ward();
  ward.admit("a", "Anna");
  const first = ward.alarm("a");
  for (let i = 0; i < 40; i++) ward.publish("resumed", "b");
  const second = ward.alarm("a");
  Object.assign(ward, { alarms: [], running: [] });
  const screen = new Screen(ward);
  await ward.settle(2000);
  screen.press("n");
  await ward.settle();
  return { ward, screen, first: ward.episodes.get(first.id), second: ward.episodes.get(second.id) };
}

async function watching() {
  const ward = new Ward();
  const screen = new Screen(ward);
  await ward.settle();
  return { ward, screen };
}

test("a marker on the trends opens its own alarm, also one that has a verdict", async () => {
  const { ward, screen, first, second } = await reviewing();
  Object.assign(second, { verdict: "unsure", review_id: 1 });
  screen.click("In the record");
  await ward.settle();
  screen.pressTrends(68 + (second.clock_s - EPOCH) / 6 + 7, 6);
  await ward.settle();
  assert.equal(screen.state.place.at, second.clock_s + 2);
  screen.click("Onset here");
  screen.click("Seizure");
  await ward.settle();
  assert.deepEqual([first.verdict, first.onset_s, second.verdict, second.onset_s], [null, 90, "seizure", 97]);
  screen.pressTrends(500, 60);
  assert.equal(screen.find("review"), undefined);
});

test("a note outlasts a second verdict, and one typed after the verdict is saved", async () => {
  const { ward, screen, first } = await reviewing();
  screen.type(screen.find("note"), "Jerks");
  screen.click("Seizure");
  await ward.settle();
  screen.click("In the record");
  screen.click("Unsure");
  await ward.settle();
  assert.deepEqual([first.note, screen.text("saved")], ["Jerks", "✓ Saved"]);
  screen.type(screen.find("note"), ", left");
  assert.equal(screen.text("saved"), "Not saved yet");
  screen.press("n");
  await ward.settle();
  assert.deepEqual([first.note, first.verdict], ["Jerks, left", "unsure"]);
});

test("an alarm rings a reader who is working and takes nothing, and takes an idle page", async () => {
  const { ward, screen, first } = await reviewing();
  screen.type(screen.find("note"), "Half a wo");
  screen.click("Onset here");
  const address = addressOf(screen.state);
  ward.alarm("b");
  await ward.settle();
  assert.deepEqual([addressOf(screen.state), tone(screen.state)], [address, "seizure"]);
  screen.click("EEG");
  assert.match(screen.text("unreviewed"), /not saved/);
  screen.dispatch((state) => openAddress(state, address));
  screen.click("Seizure");
  await ward.settle();
  assert.ok(first.note === "Half a wo" && first.onset_s !== 90);
  screen.click("Live");
  ward.alarm("b");
  await ward.settle();
  assert.equal(screen.text("viewer-title"), "b");
});

test("a save whose answer is lost is said to be in doubt until the service shows it", async () => {
  const { ward, screen } = await reviewing();
  screen.click("Seizure");
  screen.cut();
  const save = screen.pending.find(({ body }) => body);
  await screen.carry(save);
  await screen.carry(save, true);
  assert.match(screen.text("saved"), /may not be saved/);
  screen.connect();
  await ward.settle();
  assert.equal(screen.text("saved"), "✓ Saved");
});

test("another reader's review is shown, and only a verdict given after that replaces it", async () => {
  const { ward, screen, first } = await reviewing();
  screen.type(screen.find("note"), "Mine");
  ward.write(`v1/alarms/${first.id}/review`, { verdict: "seizure", note: "Video", if_review: 0 });
  screen.click("Unsure");
  await ward.settle();
  assert.match(screen.text("saved"), /Not saved. Someone has just reviewed it as seizure: “Video”/);
  screen.fire(screen.find("note"), "change");
  screen.press("2"); // too soon to have read that
  await ward.settle(1000);
  assert.equal(first.note, "Video");
  screen.press("2");
  await ward.settle();
  assert.deepEqual([first.verdict, first.note], ["not_seizure", "Mine"]);
});

test("the report is of the stay that is shown", async () => {
  const { ward, screen } = await watching();
  const { id } = ward.admit("a", "Ben");
  await ward.settle();
  assert.match(screen.find("report").props.href, new RegExp(`stream=a&stay=${id}&hours=12`));
});

test("paging back keeps to the person, whoever is admitted meanwhile", async () => {
  const { ward, screen } = await watching();
  ward.admit("a", "Anna");
  await ward.settle();
  screen.press("ArrowLeft");
  ward.admit("a", "Ben");
  await ward.settle();
  assert.equal(screen.text("viewer-title"), "Anna, a");
});

test("a discharge says that it is working, and never that it failed when that is not known", async () => {
  const { ward, screen } = await watching();
  ward.admit("a", "Anna");
  await ward.settle();
  screen.click("Discharge");
  screen.fire(screen.find("discharge"), "submit");
  screen.fire(screen.find("discharge"), "submit");
  assert.deepEqual([screen.text("bed-problem"), screen.writes.length], ["Working…", 1]);
  const request = screen.pending.find(({ body }) => body);
  await screen.carry(request, true);
  assert.match(screen.text("bed-problem"), /may still be done/);
  ward.answer(request.path, request.body);
  await ward.settle();
  assert.equal(screen.find("bed-panel"), undefined);
});

test("a fault is called over only when the bed is watched", async () => {
  for (const [change, said] of [
    [(ward) => ward.fault("a", null), ["✓ Fault over"]],
    [(ward) => (ward.bed("a").view = { banner: null, headline: "‖ Pause to 03:00" }), ["‖ Pause to 03:00: a"]],
    [(_, screen) => screen.cut(), ["▲ CONNECTION LOST"]],
  ]) {
    const { ward, screen } = await watching();
    ward.fault("a");
    await ward.settle();
    change(ward, screen);
    await ward.settle();
    assert.deepEqual(
      screen.banners().map((text) => text.slice(0, said[0].length)),
      said,
    );
  }
});

test("a bed that is warming up is said not to be watched, without a sound", async () => {
  const { ward, screen } = await watching();
  ward.bed("a").view = { excused: "start", watched: false };
  await ward.settle();
  assert.match(screen.banners()[0], /Not watched yet: a/);
  assert.equal(tone(screen.state), null);
});

test("a silence is of one outage", async () => {
  const { ward, screen } = await watching();
  for (const fail of [
    () => ward.fault("a"),
    () => ward.fault("a"),
    () => screen.cut(),
    () => (screen.connect(), screen.cut()),
  ]) {
    fail();
    await ward.settle(1000);
    assert.equal(tone(screen.state), "fault");
    screen.click("Silence 2 min");
    assert.equal(tone(screen.state), null);
  }
  await ward.settle(120_000);
  assert.equal(tone(screen.state), "fault");
});

test("a token that is no longer taken is not called a lost connection", async () => {
  const { ward, screen } = await watching();
  ward.refusal = 401;
  screen.cut();
  await ward.settle();
  assert.match(screen.banners()[0], /^▲ SIGNED OUT(?!.*reconnect)/);
});

test("an ended replay is not called late", async () => {
  const { ward, screen } = await watching();
  await ward.settle(7000);
  assert.match(screen.find("page").props["aria-label"], /no new signal/);
  ward.bed("a").view = { state: "ended" };
  await ward.settle();
  assert.doesNotMatch(screen.find("page").props["aria-label"] + screen.text("episode-note"), /live/i);
});

test("each bed has one banner, the most urgent first, and an answer is for one person", async () => {
  const { ward, screen } = await watching();
  ward.admit("a", "Anna");
  const annas = ward.alarm("a");
  ward.admit("a", "Ben");
  [1, 2, 3].forEach(() => ward.alarm("a"));
  ward.running = [];
  ward.fault("a");
  ward.alarm("b");
  await ward.settle();
  const [running, over, ...more] = screen.banners();
  assert.ok(running.startsWith("● SEIZURE: b") && !more.length);
  assert.match(over, /^● SEIZURE: Ben, a \(3 alarms\).*1 alarm of an earlier stay · ▲ flat/);
  screen.click("Acknowledge", 1);
  await ward.settle();
  assert.deepEqual(
    ward.alarms.filter(({ stream }) => stream === "a"),
    [annas],
  );
  assert.match(screen.banners()[1], /^● SEIZURE: Anna, a/);
});

test("an address of another log opens no episode, and a new log drops the drafts", async () => {
  const { ward, screen } = await reviewing();
  const address = addressOf(screen.state);
  screen.type(screen.find("note"), "Of Anna");
  ward.logId = "second-log";
  screen.connect();
  screen.dispatch((state) => openAddress(state, address));
  await ward.settle();
  assert.deepEqual([screen.find("review"), screen.state.drafts.size], [undefined, 0]);
});

test("a viewer is offered nothing that would be refused", async () => {
  const { ward, screen } = await reviewing();
  ward.alarm("b");
  screen.take({ ...ward.hello(), user: { name: "Vi", role: "viewer" } });
  await ward.settle(2000);
  ["1", "o"].forEach((key) => screen.press(key));
  for (const node of screen.nodes().filter(({ selector }) => selector.startsWith("button"))) screen.fire(node, "click");
  assert.deepEqual([screen.writes, screen.state.drafts.size], [[], 0]);
});
