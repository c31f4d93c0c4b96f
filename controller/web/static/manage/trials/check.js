// What `fairamp check` finds in the saved settings, in plain words.

import { useOverview } from "../connectors.js";
import { h } from "../dom.js";
import { amps, kw } from "../formats.js";
import { _ } from "../gettext.js";
import { standstills } from "../meter-trust.js";
import { card, empty, loading, table } from "../widgets.js";
import { remarks, useTrial } from "./trial.js";

export const useCheck = () => useTrial("check", "/api/site/trials/check", {});

export function checkPanel() {
  const trial = useCheck();
  const { answer } = trial;
  // The check reads only the settings, and takes every meter to work.
  const garage = useOverview();
  const stops = garage ? standstills(garage).map((text) => ({ level: "bad", text })) : [];
  return card(_("Check"), trial.button(_("Check again")),
    trial.panel(answer
      ? h("div.outcome.stack", remarks([...stops, verdict(answer, stops.length > 0), ...answer.remarks]), connectors(answer.connectors))
      : !trial.error && loading()));
}

function verdict({ safe, remarks: found }, isStopped) {
  if (!safe) return { level: "bad", text: _("A fuse can trip with these settings. Mend that before cars charge.") };
  if (isStopped) return { level: "info", text: _("What follows holds only once that is mended.") };
  if (found.length) return { level: "info", text: _("The settings can be used, but these points need a look:") };
  return { level: "good", text: _("With the figures that you entered, the chargers fit the fuses. Nothing else was found.") };
}

const power = (current, kilowatts) => `${amps(current)} (${kw(kilowatts)})`;

function whileDown(each) {
  if (!each.fallback_a) {
    return each.later_fallback_a ? _("Nothing yet. Later {current}, in turns", { current: amps(each.later_fallback_a) }) : _("Nothing");
  }
  const values = { power: power(each.fallback_a, each.fallback_kw), hours: each.fallback_turns?.join(", ") };
  if (!each.starts_while_down) return _("{power}, only if it was already on", values);
  if (each.is_unlimited) return _("{power}, since nothing limits it", values);
  return each.fallback_turns ? _("{power}, in turns: {hours}", values) : values.power;
}

function connectors(list) {
  if (!list.length) return empty(_("There are no chargers yet."));
  // Chargers that get the same share a row, or a large garage would fill pages.
  const rows = new Map();
  for (const each of list) {
    const cells = [each.circuit, each.alone_a ? power(each.alone_a, each.alone_kw) : _("Nothing"), whileDown(each)];
    const key = JSON.stringify(cells);
    if (!rows.has(key)) rows.set(key, { cells, names: [] });
    const hasSeveral = list.some((other) => other !== each && other.charger === each.charger);
    rows.get(key).names.push(hasSeveral ? `${each.charger}/${each.connector}` : each.charger);
  }
  return [
    table(_("What each charger gets"), [
      [_("Chargers"), (row) => row.names.join(", ")],
      [_("Circuit"), (row) => row.cells[0]],
      [_("While fairamp runs, at most"), (row) => row.cells[1]],
      [_("While fairamp is down"), (row) => row.cells[2]],
    ], [...rows.values()]),
    h("p.hint", _("While fairamp runs, the cars share what the fuses allow, and a car that charges alone gets the figure shown. If fairamp or the network fails, each charger falls back by itself to a current that is safe however many cars charge.")),
  ];
}
