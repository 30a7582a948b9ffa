// Set points and interlocks.

import { mayCommand, send } from "./commands.js";
import { byId, keepList, make, onPress, setPill, setRemark, setText } from "./dom.js";
import { duration, unitsOfSetting, withUnit } from "./format.js";

export function showOutputs({ settings, interlocks, streams, orphans, now }) {
  byId("outputs").hidden = !settings.length;
  byId("guards").hidden = !interlocks.length && !orphans.length;
  const settingKey = (one) => [one.name, one.minimum, one.maximum, one.safe].join();
  const withNow = settings.map((one) => ({ ...one, now }));
  keepList(byId("settings"), withNow, settingKey, settingRow);
  const withUnits = interlocks.map((one) => {
    const [stream, channel] = one.channel.split(".");
    return { ...one, units: streams.find((s) => s.stream === stream)?.units[channel] ?? "1" };
  });
  const tripped = "It may be on, and the file no longer has its safe value. Check it, then clear.";
  const lost = orphans.map((name) => ({ name, channel: "", above: null, below: null, tripped }));
  keepList(byId("interlocks"), [...withUnits, ...lost], (one) => one.name, interlockRow);
}

function button(text, label, type = "button") {
  const properties = { type, className: "command", ariaLabel: label, disabled: !mayCommand() };
  return make("button", properties, text);
}

function settingRow({ name, minimum, maximum, safe }) {
  const isSwitch = minimum === null;
  const units = unitsOfSetting(name);
  const say = (value) => (isSwitch ? (value ? "on" : "off") : withUnit(value, units));
  const held = make("span");
  const trouble = make("p", { className: "trouble" });
  const controls = make("div", { className: "buttons" });
  const facts = make("p", { className: "quiet" }, held);
  facts.append(` · safe: ${safe === "leave" ? "as it is" : say(safe)}`);
  const label = make("label", { className: "name" }, name);
  const despite = make("input", { type: "checkbox", className: "command", disabled: !mayCommand() });
  const wayOut = make("label", { className: "quiet way-out" }, despite, " Set it despite the latch");
  const node = make("form", {}, make("div", {}, label, facts), controls, trouble, wayOut);
  async function set(value) {
    const despite_latch = despite.checked;
    despite.checked = false;
    return send("set", { name, value, despite_latch });
  }
  node.dataset.setting = name;

  const positions = isSwitch ? [button("Off", `${name} off`), button("On", `${name} on`)] : [];
  positions.forEach((one, value) => onPress(one, () => set(value)));
  controls.append(...positions);
  if (!isSwitch) {
    const input = make("input", {
      id: (label.htmlFor = `set-${name}`), type: "number", step: "any", min: minimum, max: maximum,
      required: true, className: "command", disabled: !mayCommand(), autocomplete: "off",
      placeholder: `${minimum}${minimum < 0 ? "…" : "–"}${maximum}`,
      title: withUnit(`${minimum} to ${maximum}`, units),
    });
    controls.append(input, button("Set", `Set ${name}`, "submit"));
    node.addEventListener("submit", async (event) => {
      event.preventDefault();
      const typed = input.value;
      const done = await set(input.valueAsNumber);
      if (done && input.value === typed) input.value = "";
    });
  }

  function update({ value, blocked_by, unsafe, difference, safe_at, now }) {
    setText(held, value === null ? "not held" : say(Number(value.toPrecision(7))));
    held.classList.toggle("held", value !== null);
    positions.forEach((one, position) => one.setAttribute("aria-pressed", value === position));
    const blocked = blocked_by.length ? `Blocked by ${blocked_by.join(", ")}.` : "";
    const differs = unsafe ? "NOT yet in its safe state." : difference?.replace(name, "It");
    const ends = safe_at && `Goes safe in ${duration(Math.max(0, safe_at - now))}.`;
    setRemark(trouble, [differs, ends, blocked].filter(Boolean).join(" "));
    wayOut.hidden = !blocked;
    despite.checked &&= Boolean(blocked);
  }
  return { node, update };
}

function interlockRow({ name }) {
  const pill = make("span", { className: "pill" });
  const rule = make("p", { className: "quiet" });
  const trouble = make("p", { className: "trouble" });
  const clear = button("Clear", `Clear ${name}`);
  onPress(clear, () => send("clear", { name }));
  const about = make("div", {}, make("span", { className: "name" }, name), " ", pill, rule);

  function update({ channel, above, below, units, tripped, armed }) {
    const limits = Object.entries({ above, below }).filter(([, limit]) => limit !== null);
    const when = limits.map(([side, limit]) => `${side} ${withUnit(limit, units)}`).join(" or ");
    setText(rule, channel && `${channel} ${when || "failing"}`);
    if (tripped) setPill(pill, "Tripped", "bad");
    else setPill(pill, armed ? "Armed" : "Not armed", armed ? "good" : "");
    setRemark(trouble, tripped ?? "");
    clear.hidden = !tripped;
  }
  return { node: make("div", {}, about, clear, trouble), update };
}
