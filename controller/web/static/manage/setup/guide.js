// The set-up guide: one step at a time, in any order. Most steps are sections of the settings.

import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { draw, trouble } from "../live.js";
import { confirmLeaving, isChanged, useSite } from "../settings/draft.js";
import { save } from "../settings/saving.js";
import { useCheck } from "../trials/check.js";
import { ask, attempt, button, loading } from "../widgets.js";
import { advance, useGuide } from "./progress.js";
import { standing, STATES, useKnown } from "./standing.js";
import { STEPS } from "./steps.js";
import { summary } from "./summary.js";

const LAST = "summary";
const CHECKING = ["check", LAST];
const MARKS = { done: "✓", doubtful: "!" };
const ORDER = [...Object.keys(STEPS), LAST];
const titleOf = (name) => STEPS[name]?.title ?? _("Summary");
const linkTo = (name) => `#setup/${name}`;
let busy = false;

export function setup(name) {
  const [guide, site] = [useGuide(), useSite()];
  if (!guide || !site) return !trouble() && loading();
  if (!ORDER.includes(name)) {
    location.replace(linkTo(ORDER.find((each) => !guide.steps[each])));
    return loading();
  }
  const step = STEPS[name];
  const known = useKnown(guide, site, CHECKING.includes(name) ? useCheck().answer : null);
  const stateOf = (each) => (known && each !== LAST ? standing(each, known).state : "open");
  return h("div.guide.stack",
    h("ol.trail", { "aria-label": _("Steps of the set-up") }, ORDER.map((each) => marker(each, stateOf(each), each === name))),
    h("header.stack.tight",
      h("p.hint", _("Step {n} of {count}", { n: ORDER.indexOf(name) + 1, count: ORDER.length })),
      h("h2", titleOf(name)),
      step && h("p.muted", step.intro)),
    step ? [step.content(), ways(name, guide.steps[name])] : known ? summary(known) : loading());
}

function marker(name, state, isShown) {
  const onclick = (event) => (event.preventDefault(), leaveFor(name));
  return h("li", h("a", { href: linkTo(name), class: state, "aria-current": isShown ? "step" : null, onclick },
    h("i", { "aria-hidden": true }, MARKS[state] ?? ORDER.indexOf(name) + 1),
    h("span", titleOf(name)),
    state !== "open" && h("span.visually-hidden", STATES[state][1])));
}

/** What was typed in one step must not be saved, unseen, with another. */
function leaveFor(name, then) {
  async function leave() {
    location.hash = linkTo(name);
    await then?.();
  }
  return isChanged() ? confirmLeaving(leave) : attempt(leave);
}

function ways(name, outcome) {
  const [previous, next] = [-1, 1].map((way) => ORDER[ORDER.indexOf(name) + way]);
  const mark = (as) => advance({ steps: { [name]: as } });
  async function goOn() {
    if (busy) return;
    busy = true;
    draw();
    await attempt(async () => {
      if (!(await save({ review: false }))) return;
      await mark("done");
      if (location.hash === linkTo(name)) location.hash = linkTo(next);
    });
    busy = false;
    draw();
  }
  function goOnIfFinished() {
    const left = STEPS[name].unfinished?.();
    if (left) ask({ title: _("Go on all the same?"), body: () => h("p", left), verb: _("Continue"), submit: goOn });
    else goOn();
  }
  return h("div.ways.row",
    previous && button(_("Back"), () => leaveFor(previous), "quiet"),
    button(_("Skip"), () => leaveFor(next, () => outcome || mark("skipped")), "quiet skip"),
    isChanged() && button(_("Save"), () => save({ review: false })),
    button(isChanged() ? _("Save and continue") : _("Continue"), goOnIfFinished, "primary", { "aria-disabled": busy }));
}
