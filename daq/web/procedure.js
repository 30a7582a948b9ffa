// The procedure's progress, its question, and its buttons.

import { send, sendIfSure } from "./commands.js";
import { byId, make, onPress, setPill, setRemark, setText } from "./dom.js";
import { capital, duration } from "./format.js";

const TONES = { running: "good", paused: "warning", interrupted: "bad", failed: "bad" };
let shown = null;
let marked = null;

export function showSteps(steps) {
  byId("plan").hidden = !steps.length;
  byId("steps").replaceChildren(...steps.map((text) => make("li", {}, text)));
  marked = null;
}

export function showProcedure({ procedure, settings, now }) {
  const { phase, step, steps, due, windows, prompt, held } = (shown = procedure);
  const none = phase === "none";
  const active = ["running", "paused", "interrupted"].includes(phase);
  byId("procedure").hidden = none && !settings.length;
  setPill(byId("phase"), capital(phase), TONES[phase]);
  setRemark(byId("current"), procedure.current || procedure.reason);

  const done = phase === "finished" ? steps : step - 1;
  Object.assign(byId("progress"), { hidden: !steps, max: steps || 1, value: Math.max(done, 0) });
  const facts = [
    steps ? `Step ${step} of ${steps}` : procedure.current && `Step ${step}`,
    due !== null && phase === "running" && `${duration(due - now)} left`,
    windows.length && `window: ${windows.join(", ")}`,
  ];
  setRemark(byId("step"), facts.filter(Boolean).join(" · "));
  if (marked !== done) markSteps((marked = done));

  setText(byId("pause"), (active || held) && phase !== "running" ? "Resume" : "Pause");
  byId("pause").hidden = none && !held;
  byId("pause").setAttribute("aria-disabled", !active && !held); // `disabled` would drop the focus
  setText(byId("abort"), active ? "Abort" : "Make outputs safe");
  byId("prompt").hidden = prompt === null;
  setText(byId("question"), prompt ?? "");
}

function markSteps(done) {
  [...byId("steps").children].forEach((item, index) => {
    item.classList.toggle("done", index < done);
    item.ariaCurrent = index === done ? "step" : null;
  });
}

onPress(byId("pause"), () => send(shown.phase === "running" ? "pause" : "resume"));
onPress(byId("confirm"), () => send("confirm", { step: shown.step }));
onPress(byId("abort"), () =>
  sendIfSure(
    "abort",
    byId("abort").textContent === "Abort" ? "Abort the procedure?" : "Make the outputs safe?",
    "The outputs go to their safe state, and a procedure cannot be taken up again. Logging goes on.",
  ),
);
// A key that is held down would answer the next question too.
byId("confirm").addEventListener("keydown", (event) => event.repeat && event.preventDefault());
