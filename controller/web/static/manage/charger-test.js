// The guided test of a connector, and what the last tests found.

import { request } from "../api.js";
import { useAbout } from "./charger-about.js";
import { h } from "./dom.js";
import { moment } from "./formats.js";
import { _ } from "./gettext.js";
import { draw, refresh } from "./live.js";
import { phaseCorrection } from "./phase-correction.js";
import { ask, badge, card, choice, query } from "./widgets.js";

const TONES = { passed: "good", failed: "bad", incomplete: "warn", not_checked: "warn" };
const FINDINGS = { passed: _("Passed"), failed: _("Failed"), not_checked: _("Not checked") };
const SCOPES = [
  ["usual", _("All that needs nobody at the car")],
  ["offline", _("Also a start while offline, with someone at the car")],
  ["quick", _("Only the limits, the meter and the phases")],
];

const findings = (place, { verdict, headline, checks, terminals }, props) => [
  h("p.notice", { class: TONES[verdict], ...props }, headline),
  h("ul.checks", checks.map(({ name, status, title, detail }) =>
    h("li", { key: name }, badge(TONES[status], FINDINGS[status]), h("div.stack.tight", h("b", title),
      (name === "phases" && status === "failed" && phaseCorrection(place, terminals)) || h("p.small", detail))))),
];

export function testsCard({ id, connectors }) {
  const about = useAbout(id);
  const link = { href: `/api/charger/report?${query({ charger: id })}`, download: "charger-report.json" };
  return about?.tests.length > 0 && card(_("Last test"), h("a.button.small", link, _("Download the report")),
    about.tests.map((each) => [
      h("p.hint", [
        connectors.length > 1 && `${id}/${each.connector} · `,
        moment(each.at),
        each.firmware !== about.firmware && ` · ${_("Its firmware has changed since, so test it again.")}`,
      ]),
      findings({ charger: id, connector: each.connector }, each),
    ]));
}

export function test(place, name) {
  const title = `${_("Test")}: ${name}`;
  const stopper = new AbortController();
  const progress = [];
  let result = null;
  const body = () => [
    !result?.verdict && h("ol.steps", { "aria-live": "polite" }, progress.map((line) => h("li", line))),
    !result ? h("p.muted.loading", _("Testing… Closing this ends the test."))
      : result.verdict ? findings(place, result, { role: "status" })
        : [h("p.notice.warn", { role: "status" }, _("The test did not finish, so it says nothing about the charger.")), h("p", result.detail)],
  ];
  async function follow(response) {
    let rest = "";
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk; !(chunk = await reader.read()).done; draw()) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      for (const line of lines.map((each) => JSON.parse(each))) {
        if (line.progress) progress.push(line.progress);
        result = line.result ?? result;
      }
    }
  }
  const ended = () => {
    result ??= { detail: _("The connection was lost during the test.") };
    draw();
    refresh();
  };
  ask({
    title,
    verb: _("Begin the test"),
    body: () => [
      h("p", _("With a resident's car plugged in and not full, the limit is stepped down and up, a lease runs out, and the fallback takes over. The fuses are guarded throughout. It takes a few minutes.")),
      choice(_("What to check"), "scope", SCOPES),
    ],
    async submit({ scope }) {
      const response = await request("POST", "/api/charger/test", { ...place, scope }, stopper);
      ask({ title, body, wide: true, onclose: () => stopper.abort() });
      follow(response).then(ended, ended);
    },
  });
}
