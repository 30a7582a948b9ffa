// Each stream's health and latest values.

import { byId, keepList, make, setPill, setRemark, setText } from "./dom.js";
import { capital, duration, quantity, words } from "./format.js";
import { isSwitched, numbersOf, unitsOf } from "./streams.js";
import { stamp } from "./times.js";

const SHOWN = 3;
const INVALID = 1;

/** `state` is null for a recorded run, and `overview` until it has come. Returns what is stale. */
export function showTiles(state, overview) {
  const recorded = new Map(overview?.streams.map((one) => [one.description.name, one]));
  const tiles = state
    ? state.streams.map((status) => liveTile(status, state, recorded.get(status.stream), overview))
    : [...recorded.values()].map(recordedTile);
  keepList(byId("tiles"), tiles, (tile) => tile.name, createTile);
  return tiles.filter((tile) => tile.health[0] === "Stale").map((tile) => tile.name);
}

/** The values of stored rows, channel by channel, with the sampling points side by side. */
function storedValues({ description, latest }, isOld) {
  return numbersOf(description).flatMap((channel) =>
    latest.map((row) => {
      const flags = row.flags[channel.name] ?? [];
      return {
        label: words(channel.name) + (row.point && ` at ${row.point}`),
        text: flags.includes("invalid") ? "not valid" : quantity(row.values[channel.name], unitsOf(channel)),
        flags,
        old: isOld(row),
      };
    }),
  );
}

function recordedTile(stream) {
  const last = Math.max(...stream.latest.map((row) => row.time));
  const values = storedValues(stream, () => false);
  return { name: stream.description.name, health: ["Last", ""], values, age: stamp(last), detail: "" };
}

function liveTile(status, state, stored, overview) {
  const limit = state.stale_after[status.stream];
  const stale = status.time !== null && state.now - status.time > limit;
  const old = stale || status.state !== "ok";
  let values = [];
  if (stored && isSwitched(stored.description)) {
    // A status has only the point that is being sampled, and the stored rows have them all.
    const behind = performance.now() - overview.receivedAt > 10_000;
    values = storedValues(stored, (row) => old || behind || overview.now - row.time > limit);
  } else {
    values = Object.entries(status.values).map(([name, value]) => {
      const mask = status.channel_flags[name] ?? 0;
      const text = mask & INVALID ? "not valid" : quantity(value, status.units[name]);
      const label = words(name) + (status.point ? ` at ${status.point}` : "");
      return { label, text, flags: mask ? status.flags : [], old };
    });
  }
  let health = ["OK", "good"];
  if (status.state !== "ok") health = [capital(status.state), status.state === "down" ? "bad" : "warning"];
  else if (stale) health = ["Stale", "bad"];
  else if (status.time === null) health = ["Waiting", ""];
  // A result often lacks some value for a good reason, so only an instrument's tile turns amber.
  else if (status.flags.length) health = ["Flags", "warning", Boolean(stored?.description.inputs)];
  const age = status.time === null ? "no reading yet" : `${duration(state.now - status.time)} ago`;
  return { name: status.stream, health, values, age, detail: status.detail, flags: status.flags };
}

function createTile({ name }) {
  const pill = make("span", { className: "pill" });
  const [first, rest] = [make("dl"), make("dl")];
  const summary = make("summary");
  const more = make("details", {}, summary, rest);
  const remark = make("p", { className: "remark" });
  const age = make("span", { className: "quiet age" });
  const heading = make("div", { className: "heading" }, make("h3", {}, name), pill);
  const foot = make("div", { className: "foot" }, more, age);
  const node = make("article", { className: "card tile" }, heading, first, remark, foot);
  node.dataset.stream = name;

  function update(tile) {
    const [text, tone, calm] = tile.health;
    setPill(pill, text, tone);
    node.dataset.tone = calm ? "" : tone;
    const main = tile.values.filter(({ label }) => !/ (lower|upper)$/.test(label)).slice(0, SHOWN);
    const others = tile.values.filter((value) => !main.includes(value));
    keepList(first, main, (value) => value.label, createValue);
    keepList(rest, others, (value) => value.label, createValue);
    more.hidden = !others.length;
    setText(summary, `${others.length} more`);
    const flags = new Set([...(tile.flags ?? []), ...tile.values.flatMap((value) => value.flags)]);
    setRemark(remark, tile.detail || words([...flags].join(", ")));
    setText(age, tile.age);
  }
  return { node, update };
}

function createValue({ label }) {
  const value = make("dd");
  function update({ text, flags, old }) {
    setText(value, text);
    value.className = old ? "old" : flags.length ? "doubtful" : "";
  }
  return { node: make("div", {}, make("dt", {}, label), value), update };
}
