// Makes every resident's personal link at once, as cards to print and put in their letterboxes.

import { post } from "../../api.js";
import { h } from "../dom.js";
import { byId } from "../formats.js";
import { _, ngettext, page } from "../gettext.js";
import { draw } from "../live.js";
import { localLinkWarning, nameOf } from "../residents.js";
import { attempt, button, card } from "../widgets.js";

/** A link is shown only once, so these stay for as long as the page is open. */
const made = new Map();
let busy = false;

export function linksCard(people) {
  const lacking = byId(people).filter(({ id, link_made }) => !link_made && !made.has(id));
  async function make() {
    if (busy) return;
    busy = true;
    await attempt(async () => {
      for (const person of lacking) {
        made.set(person.id, { person, ...(await post("/api/residents/link", { resident: person.id })) });
        draw();
      }
    });
    busy = false;
    draw();
  }
  const cards = [...made.values()];
  return card(_("Next: give residents their links"), null,
    h("p", _("With their own link, residents see their charging and their statements, and say when they leave.")),
    !lacking.length && !cards.length && h("p.muted", _("Everyone has a link. To replace one, open that resident under Residents.")),
    cards.length > 0 && [
      localLinkWarning(cards[0].url),
      h("p.notice.info", _("These are shown only this once, so print them before you close the page. Whoever has a card can see and change that resident's charging.")),
    ],
    h("div.row",
      lacking.length > 0 && button(ngettext("Make {n} link", "Make {n} links", lacking.length), make, "", { "aria-disabled": busy }),
      cards.length > 0 && button(_("Print"), () => print())),
    cards.length > 0 && h("ul.link-cards.printed", { tabindex: 0, "aria-label": _("Personal link") }, cards.map(({ person, url, qr }) =>
      h("li.stack.tight", { key: person.id },
        h("b", nameOf(person)), h("span.hint", page.site), h("img", { src: qr, alt: _("The link as a QR code") }), h("code", url)))));
}
