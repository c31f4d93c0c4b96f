// Runs a trial for as long as its panel is on the page, and again when its settings change.

import { post } from "../../api.js";
import { h } from "../dom.js";
import { number } from "../formats.js";
import { _ } from "../gettext.js";
import { draw, use, versionOf } from "../live.js";
import { SITE } from "../settings/draft.js";
import { faultWords, placeWords } from "../settings/words.js";
import { button } from "../widgets.js";

/** A trial waits this long after an edit, so that it is not run for each keystroke. */
const TYPING_MS = 800;
const trials = new Map();

class Trial {
  answer = null;
  error = null;
  busy = false;
  /** Whether the answer is for other settings than those on the page. */
  outdated = false;
  dueAt = Infinity;
  turn = 0;

  constructor(key, path) {
    Object.assign(this, { key, path });
  }

  async run(more = {}) {
    const [turn, asked] = [++this.turn, this.asked];
    Object.assign(this, { busy: true, dueAt: Infinity });
    draw();
    const outcome = await post(this.path, { ...this.body, ...more }).then(
      (answer) => ({ answer, error: null }),
      (error) => ({ answer: null, error }),
    );
    if (turn !== this.turn) return;
    Object.assign(this, outcome, { busy: false, outdated: asked !== this.asked });
    if (!this.outdated) this.dueAt = performance.now() + this.everyS * 1000;
    draw();
  }

  /** It runs the trial, with `more` in its request. */
  button(text, more) {
    return button(text, () => this.busy || this.run(more), "small", { "aria-disabled": this.busy });
  }

  /** `content` is dimmed while it is outdated. */
  panel(...content) {
    return h("div.trial.stack.tight", { "data-trial": this.key, "aria-busy": this.busy, class: this.outdated && "outdated" },
      content, h("div", { role: "alert" }, this.error && refusal(this.error)));
  }
}

/** Call it in each paint. Unless it is `automatic`, it runs only when its `run` is called. */
export function useTrial(key, path, body, { automatic = true, everyS = Infinity } = {}) {
  if (!trials.has(key)) trials.set(key, new Trial(key, path));
  const trial = Object.assign(trials.get(key), { body, everyS, automatic });
  if (!use(SITE, 5)) return trial;
  const asked = JSON.stringify([body, versionOf(SITE)]);
  if (asked !== trial.asked) {
    Object.assign(trial, { dueAt: performance.now() + (trial.asked ? TYPING_MS : 0), asked, outdated: trial.turn > 0 });
  }
  return trial;
}

setInterval(() => {
  const shown = [...document.querySelectorAll("[data-trial]")].map((each) => each.dataset.trial);
  for (const [key, trial] of trials) {
    if (!shown.includes(key)) trials.delete(key);
    else if (trial.automatic && !document.hidden && performance.now() >= trial.dueAt) trial.run();
  }
}, 200);

function refusal({ message, body }) {
  if (!body?.faults) return h("p.notice.bad", message);
  const causes = body.faults.map((fault) => `${placeWords(fault.key)}: ${faultWords(fault)}`).join("; ");
  return h("p.notice", _("This can be tried once the settings are complete ({causes}).", { causes }));
}

export const remarks = (list = []) =>
  h("div.stack.tight.remarks", { role: "status" }, list.map(({ level, text, advice, detail }) =>
    h("div.notice", { class: level },
      h("p", advice ? h("b", text) : text),
      advice && h("p", advice),
      detail && h("p.small", _("Technical detail: {detail}", { detail })))));

export function size(bytes) {
  const [unit, per] = [["GB", 1e9], ["MB", 1e6]].find(([, least]) => bytes >= least) ?? ["kB", 1e3];
  return `${number(bytes / per, bytes < 10 * per ? 1 : 0)}\u00a0${unit}`;
}
