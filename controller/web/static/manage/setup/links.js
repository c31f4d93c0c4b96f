// Makes every resident's personal link at once, as cards to print and put in their letterboxes.

import { post } from "../../api.js";
import { h } from "../dom.js";
import { byId } from "../formats.js";
import { _, ngettext, page } from "../gettext.js";
import { draw } from "../live.js";
import { localLinkWarning, nameOf } from "../residents.js";
import { attempt, button, card, confirm } from "../widgets.js";
import { printButton, unkept } from "./shown-once.js";

/** A link is shown only once, so these stay for as long as the page is open. */
const made = new Map();
let busy = false;

export function linksCard(people, site) {
  const lacking = byId(people).filter(({ id, link_made }) => !link_made && !made.has(id));
  async function make(some) {
    if (busy) return;
    busy = true;
    await attempt(async () => {
      for (const person of some) {
        made.set(person.id, { person, ...(await post("/api/residents/link", { resident: person.id })) });
        unkept.add("links");
        draw();
      }
    });
    busy = false;
    draw();
  }
  const remake = () => confirm(_("Make all links again"),
    _("Every resident's present link stops working, and they must be given the new one."), _("Make all links again"), () => make(byId(people)));
  const cards = [...made.values()];
  return card(_("Next: give residents their links"), null,
    h("p", _("With their own link, residents see their charging and their statements, and say when they leave.")),
    !lacking.length && !cards.length && h("p.muted", _("Everyone has a link. To replace one, open that resident under Residents.")),
    localLinkWarning(site.http?.public_url ?? location.origin),
    cards.length > 0 && h("p.notice.info", _("These are shown only this once, so print them before you close the page. Whoever has a card can see and change that resident's charging.")),
    h("div.row",
      lacking.length > 0 && button(ngettext("Make {n} link", "Make {n} links", lacking.length), () => make(lacking), "", { "aria-disabled": busy }),
      cards.length > 0 && printButton("links"),
      lacking.length < people.length && !busy && button(_("Make all links again"), remake, "quiet")),
    cards.length > 0 && h("ul.link-cards.printed", { tabindex: 0, "aria-label": _("Personal link") }, cards.map(({ person, url, qr }) =>
      h("li.stack.tight", { key: person.id },
        h("b", nameOf(person)), h("span.hint", page.site), h("img", { src: qr, alt: _("The link as a QR code") }), h("code", url)))));
}
