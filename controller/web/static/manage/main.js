// The dashboard's frame: which screen is shown, and whether it is live.

import { logOut } from "../api.js";
import { bills } from "./bills.js";
import { chargers } from "./chargers.js";
import { useOverview } from "./connectors.js";
import { h, patch } from "./dom.js";
import { weekTime } from "./formats.js";
import { _, ngettext, page } from "./gettext.js";
import { history } from "./history.js";
import { draw, start, trouble } from "./live.js";
import { overview } from "./overview.js";
import { residents } from "./residents.js";
import { settings } from "./settings/screen.js";
import { setup } from "./setup/guide.js";
import { staff } from "./staff.js";
import { attempt, closeDialog, dialog, toast } from "./widgets.js";

const SCREENS = { overview, chargers, history, residents, bills, staff, settings, setup };
const byId = (id) => document.getElementById(id);

function place() {
  const [name, ...rest] = location.hash.slice(1).split("/");
  try {
    if (page.screens.includes(name)) return [name, decodeURIComponent(rest.join("/"))];
  } catch {
    // A mistyped address leads to the first screen.
  }
  return [page.screens[0], ""];
}

function paint() {
  const [name, subject] = place();
  const garage = page.screens.includes("overview") && useOverview();
  const [content, asked] = [SCREENS[name](subject), dialog()];
  const error = trouble();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  }
  document.title = `${document.querySelector(`:is(nav, footer) a[href="#${name}"]`)?.textContent ?? _("Bills")} · ${page.site}`;
  patch(byId("pulse"), [garage && [
    garage.alarms.length > 0 && h("a.badge.bad", { href: "#overview" }, ngettext("{n} alarm", "{n} alarms", garage.alarms.length)),
    h("span.badge", { class: error ? "warn" : "good" }, h("i.dot"), weekTime(garage.now)),
  ]]);
  patch(byId("app"), [
    h("p.notice.warn.stale", { role: "alert" }, error && (error.status ? error.message : _("No connection to the garage, so this may be out of date. Trying again…"))),
    h("div.stack", { key: ["bills", "settings"].includes(name) ? name : `${name}/${subject}` }, content),
    asked,
    toast(),
  ]);
}

addEventListener("hashchange", () => {
  closeDialog();
  draw();
  scrollTo(0, 0);
  byId("app").focus({ preventScroll: true });
});
byId("leave").onclick = () => attempt(() => logOut());
for (const link of document.querySelectorAll("footer a[hreflang]")) link.onclick = () => (link.hash = location.hash);
start(paint);
