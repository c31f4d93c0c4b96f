// The guided test of a connector.

import { request } from "../api.js";
import { h } from "./dom.js";
import { capital } from "./formats.js";
import { _ } from "./gettext.js";
import { draw } from "./live.js";
import { ask } from "./widgets.js";

export function test(place, name) {
  const title = `${_("Test")}: ${name}`;
  const stopper = new AbortController();
  const progress = [];
  let result = null;
  const body = () => [
    h("ol.steps", { "aria-live": "polite" }, progress.map((line) => h("li", line))),
    result ? [
      h("p.notice", { class: result.ok ? "good" : "bad", role: "status" }, result.ok ? _("The charger passed.") : _("The charger did not pass.")),
      (result.advice ?? [capital(result.detail)]).map((line) => h("p", line)),
    ] : h("p.muted.loading", _("Testing… Closing this ends the test.")),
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
    result ??= { ok: false, detail: _("The connection was lost during the test.") };
    draw();
  };
  ask({
    title,
    verb: _("Begin the test"),
    body: () => h("p", _("With a resident's car plugged in and not full, the limit is stepped down and up to check obedience, delay and phases. The car pauses once. It takes a few minutes.")),
    async submit() {
      const response = await request("POST", "/api/charger/test", place, stopper);
      ask({ title, body, onclose: () => stopper.abort() });
      follow(response).then(ended, ended);
    },
  });
}
