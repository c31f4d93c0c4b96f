// Links and passwords are shown only once, so the browser asks before it drops the page that has them.

import { _ } from "../gettext.js";
import { button } from "../widgets.js";

/** The kinds of which the page holds the only copy: "links" and "passwords". */
export const unkept = new Set();

export const printButton = (kind, look) => button(_("Print"), () => (print(), unkept.delete(kind)), look);

addEventListener("beforeunload", (event) => unkept.size > 0 && event.preventDefault());
