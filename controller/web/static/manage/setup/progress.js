// How far the guide has come, which the daemon keeps, and the overview's offer to go on with it.

import { patch } from "../../api.js";
import { h } from "../dom.js";
import { _ } from "../gettext.js";
import { refresh, use } from "../live.js";

const ROUTE = "/api/setup";

export const useGuide = () => use(ROUTE, 30);

export const advance = (change) => patch(ROUTE, change).then(refresh);

export const guideOffer = () =>
  useGuide()?.finished === false && h("section.card.row.spread",
    h("p", _("The set-up of this garage is not finished.")),
    h("a.button.primary", { href: "#setup" }, _("Go on with the set-up")));
