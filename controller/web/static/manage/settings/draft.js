// The one draft of the site file, which every section edits.
//
// `saved` is the file at `version`, and `draft` is a copy with the edits. When the file changes
// meanwhile, the edits are carried over to the new one. A key that both changed is a clash, which the
// admin must settle before anything is saved.

import { stay } from "../../api.js";
import { _ } from "../gettext.js";
import { draw, refresh, use, versionOf } from "../live.js";
import { confirm } from "../widgets.js";
import { at, isTable, leaves, merged, mergePatch, positioned, same, startsWith, tracked, Unread } from "./values.js";

export const SITE = "/api/site";
const EDITING_SCREENS = /^#(settings|setup)(\/|$)/;

let saved, draft, version, schema;
let isCommitting = false;
/** Tables and lists that were made only to hold a value, and go again with the last one. */
const holders = new WeakSet();

/** A fault is {key, message} with any `form_message`, and a clash {key, theirs}. */
export const state = { faults: [], clashes: [], overtaken: false };

/** The saved file, or undefined until it is loaded. Call it in each paint. */
export function useSite() {
  schema = use(`${SITE}/schema`, schema?.restart_needed.length ? 3 : 30) ?? schema;
  const file = use(SITE, 5);
  if (file && !isCommitting && versionOf(SITE) !== version) {
    if (version) refresh(); // The file's state and its list of changes are out of date too.
    state.overtaken = isChanged();
    if (!state.overtaken) state.clashes = [];
    draft = state.overtaken ? carriedTo(file) : tracked(file);
    [saved, version, state.faults] = [file, versionOf(SITE), []];
  }
  return schema && saved;
}

function carriedTo(file) {
  const found = [];
  const carried = merged(saved, draft, file, found);
  const earlier = state.clashes.filter(({ key }) => !found.some((each) => same(each.key, key)));
  state.clashes = [...earlier, ...found];
  return carried;
}

export const siteSchema = () => schema;
export const savedVersion = () => version;
export const savedAt = (key) => at(saved, key);
export const valueAt = (key) => at(draft, key);
export const draftPatch = () => mergePatch(saved, draft);
export const isChanged = () => !same(saved, draft);

/** With undefined, the key is left out of the file. */
export function setValue(key, value) {
  const [above, name] = [key.slice(0, -1), key.at(-1)];
  const parent = tableAt(above, name);
  if (value === undefined && Array.isArray(parent)) {
    parent.splice(name, 1);
    state.faults = []; // Their positions have moved.
  } else {
    parent[name] = value;
  }
  state.faults = state.faults.filter((fault) => !startsWith(fault.key, key) && !same(fault.key, above));
  if (holders.has(parent) && Object.values(parent).every((each) => each === undefined)) setValue(above, undefined);
}

function tableAt(key, step) {
  if (valueAt(key) === undefined) {
    setValue(key, typeof step === "number" ? [] : {});
    holders.add(valueAt(key));
  }
  return valueAt(key);
}

export const append = (key, entry) => setValue([...key, valueAt(key)?.length ?? 0], entry);

/** A list that loses its last entry is left out. */
export function removeEntry(key) {
  setValue(key, undefined);
  if (valueAt(key.slice(0, -1))?.length === 0) setValue(key.slice(0, -1), undefined);
}

/** Call it after each edit. While there is something to lose, an ended login leaves the page open. */
export function edited() {
  stay(isChanged());
  draw();
}

export function discard() {
  draft = tracked(saved);
  Object.assign(state, { faults: [], clashes: [], overtaken: false });
  edited();
}

/** Awaits `send()`, which changes the file, and starts afresh. That change is not taken for someone else's. */
export async function commit(send) {
  isCommitting = true;
  const answer = await send().finally(() => refresh().then(() => (isCommitting = false)));
  discard();
  return answer;
}

export function settle(clash, takeTheirs) {
  if (takeTheirs) setValue(positioned(draft, clash.key), tracked(clash.theirs));
  state.clashes = state.clashes.filter((each) => each !== clash);
  edited();
}

export const unreadFaults = () =>
  leaves(draft).filter(([, value]) => value instanceof Unread).map(([key, { message }]) => ({ key, message }));

export const setFaults = (faults) =>
  (state.faults = faults.map((fault) => ({ ...fault, key: positioned(draft, fault.key) })));

export const faultsUnder = (key) => state.faults.filter((fault) => startsWith(fault.key, key));

/** The table at `key`, or an empty one, for those who only read. */
export const tableOr = (key) => (isTable(valueAt(key)) ? valueAt(key) : {});

/** Calls `leave` once the admin has agreed to lose the draft. */
export const confirmLeaving = (leave) =>
  confirm(_("Leave without saving?"), _("Your changes to the settings are not saved, and will be lost."), _("Discard and leave"), () => (discard(), leave()));

addEventListener("beforeunload", (event) => isChanged() && event.preventDefault());
// This module is loaded before the frame, so it hears of a change of screen first.
addEventListener("hashchange", (event) => {
  if (!isChanged() || EDITING_SCREENS.test(location.hash)) return;
  event.stopImmediatePropagation();
  history.replaceState(null, "", event.oldURL);
  confirmLeaving(() => location.replace(event.newURL));
});
