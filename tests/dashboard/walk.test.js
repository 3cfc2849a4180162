// Seeded random walks: two people use their screens, while alarms come, people are admitted and the link fails.
// All that is checked is read from what the screen shows, and from what the service holds.

import assert from "node:assert/strict";
import { test } from "node:test";

import { addressOf, openAddress } from "../../service/dashboard/store/place.js";
import { dateTime } from "../../service/dashboard/time.js";
import { whose } from "../../service/dashboard/words.js";
import { nodesOf, randomOf, Screen, Ward } from "./ward.js";

const [WALKS, STEPS] = [Number(process.env.WALKS ?? 6), 700];
const KEYS = ["n", "n", "1", "2", "3", "o", "e", "ArrowLeft", "ArrowRight", "Home", "End"];
const titleOf = (episode) => `${whose(episode)}, ${dateTime(episode.clock_s)}`;

function shownEpisode(ward, screen) {
  const title = screen.find("review") && screen.text("viewer-title");
  return [...ward.episodes.values()].find((episode) => titleOf(episode) === title);
}

/** Does one thing as a person would. Returns the text that they typed into a note, if they did. */
function use(screen, random, visited) {
  const [nodes, choice] = [screen.nodes(), random()];
  const having = (name) => random.pick(nodes.filter(({ props }) => props[name]));
  const [note, form, list] = [screen.find("note"), having("onsubmit"), screen.find("stay")];
  const word = ` w${Math.floor(1e9 * random())}`;
  if (choice < 0.15 && note) return (screen.type(note, word), word);
  if (choice < 0.22 && note) screen.fire(note, "keydown", { key: "Enter" });
  else if (choice < 0.35 && form) {
    const person = nodesOf(form).find(({ props }) => props.name === "person");
    if (person) screen.type(person, word);
    screen.fire(form, "submit");
  } else if (choice < 0.6) screen.press(random.pick(KEYS));
  else if (choice < 0.68 && screen.find("trends")) screen.pressTrends(160 + 150 * random(), random.pick([5, 5, 60]));
  else if (choice < 0.71 && list) screen.fire(list, "change", { target: random.pick(list.children).props });
  else if (choice < 0.75) screen.dispatch((state) => openAddress(state, random.pick(visited)));
  else
    screen.fire(random.pick(nodes.filter(({ selector, props }) => /^button/.test(selector) && props.onclick)), "click");
  return undefined;
}

/** Each write that a person has caused must name what they were looking at. */
function checkWrite(ward, { path, body }, seen, done) {
  const [, subject, key, action] = path.split("?")[0].split("/");
  const nameIn = (bed, id) => whose({ stream: bed, person: ward.bed(bed).stays.find((stay) => stay.id === id).person });
  done[action ?? subject] = (done[action ?? subject] ?? 0) + 1;
  if (action === "review") assert.equal(Number(key), seen.episode?.id);
  else if (action === "acknowledge") {
    assert.ok(seen.banners.some((text) => text.includes(`SEIZURE: ${whose(ward.episodes.get(Number(key)))}`)));
  } else if (body.alarm)
    assert.deepEqual(Object.keys(body), ["stream", "alarm"]); // nothing may refuse it
  else if (subject === "marks") {
    const name = nameIn(body.stream, body.stay ?? body.if_stay);
    assert.ok([name, `An earlier stay, ${body.stream}`].includes(seen.title), `${name} is not ${seen.title}`);
  } else assert.equal(nameIn(key, body.if_stay), seen.panel);
}

/** "Saved" is true, no note shows another episode's words, and none that were typed are gone. */
function checkScreen(ward, screen, typedOn, done) {
  const episode = shownEpisode(ward, screen);
  assert.equal(Boolean(episode), Boolean(screen.find("review")));
  if (!episode) return;
  const note = screen.find("note").props.value;
  for (const word of note.match(/ w\d+/g) ?? []) assert.equal(typedOn.get(word), episode.id);
  const reviews = ward.events.filter(({ alarm_id }) => alarm_id === episode.id);
  const last = screen.typed.get(episode.id);
  if (last) assert.ok(note.includes(last) || reviews.some((review) => review.note.includes(last)), "a note was lost");
  if (screen.text("saved") !== "✓ Saved") return;
  const pressed = screen.nodes().find(({ props }) => props["data-verdict"] && props["aria-pressed"] === "true");
  // A later one may be on its way, and is said when it comes.
  const standing = reviews.filter(({ id }) => id >= screen.state.episodes.get(episode.id).review_id)[0];
  assert.deepEqual([note, pressed.props["data-verdict"]], [standing.note, standing.verdict]);
  done.saved = (done.saved ?? 0) + 1;
}

async function walk(seed, done) {
  const [ward, random, typedOn, visited] = [new Ward(), randomOf(seed), new Map(), ["?bed=a"]];
  const screens = [new Screen(ward), new Screen(ward)].map((screen) => Object.assign(screen, { typed: new Map() }));
  for (let step = 0; step < STEPS; step++) {
    const [screen, bed, choice] = [random.pick(screens), random.pick(["a", "b"]), random()];
    ward.now += 400 * random();
    if (choice < 0.02) ward.alarm(bed);
    else if (choice < 0.03) ward.admit(bed, `Person ${step}`);
    else if (choice < 0.04) ward.running = [];
    else if (choice < 0.05) ward.fault(bed, random.pick(["flat", null]));
    else if (choice < 0.06) screen.cut();
    else if (choice < 0.25) screen[screen.heard === null ? "connect" : "listen"]();
    else if (choice < 0.6) {
      for (const request of [...screen.pending]) if (random() < 0.7) await screen.carry(request, random() < 0.05);
    } else {
      const seen = { episode: shownEpisode(ward, screen), title: screen.text("viewer-title") };
      Object.assign(seen, { banners: screen.banners(), panel: screen.text("bed-title") });
      const [hadDraft, count] = [screen.find("discard"), screen.writes.length];
      const word = use(screen, random, visited);
      if (word)
        [typedOn, screen.typed].forEach((map, i) =>
          map.set(...(i ? [seen.episode.id, word] : [word, seen.episode.id])),
        );
      if (hadDraft && !screen.state.drafts.has(seen.episode.id)) screen.typed.delete(seen.episode.id); // thrown away
      for (const write of screen.writes.slice(count)) checkWrite(ward, write, seen, done);
      visited.push(addressOf(screen.state));
    }
    checkScreen(ward, screen, typedOn, done);
  }
  for (const screen of screens) screen.connect();
  await ward.settle(5000);
  for (const screen of screens) {
    assert.notEqual(screen.text("saved"), "Saving…");
    assert.equal(
      screen.banners().filter((text) => text.startsWith("●")).length,
      new Set(ward.alarms.map((a) => a.stream)).size,
    );
  }
}

test("each write names what the screen showed, and Saved is true", async (context) => {
  const done = {};
  for (let seed = 1; seed <= WALKS; seed++) {
    await walk(seed, done).catch((error) => assert.fail(`walk ${seed}: ${error.stack}`));
  }
  context.diagnostic(JSON.stringify(done));
  for (const kind of ["review", "saved", "acknowledge", "marks", "admit", "discharge"]) assert.ok(done[kind], kind);
});
