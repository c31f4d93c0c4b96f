// Keeps what the screen shows up to date. A view asks with `use`; what no view asks for is dropped.

import { request } from "../api.js";

const RETRY_S = 5;
const sources = new Map();
let paint = () => {};
let painting = false;

export function start(painter) {
  paint = painter;
  setInterval(poll, 250);
  draw();
}

export function draw() {
  for (const source of sources.values()) source.used = false;
  paint();
  for (const [path, source] of sources) if (!source.used) sources.delete(path);
}

/** The route's latest answer, or undefined until the first one. */
export function use(path, everyS = Infinity) {
  if (!sources.has(path)) {
    sources.set(path, { asked: 0 });
    load(path, sources.get(path));
  }
  return Object.assign(sources.get(path), { everyS, used: true }).data;
}

/** The ETag of what `use` gave. */
export const versionOf = (path) => sources.get(path)?.version;

/** After a change: ask everything again. */
export const refresh = () => Promise.all([...sources].map(([path, source]) => load(path, source)));

/** Why what is shown may be out of date. */
export const trouble = () => [...sources.values()].find((each) => each.used && each.error)?.error;

function poll() {
  if (document.hidden) return;
  for (const [path, source] of sources) {
    const waitS = source.error ? RETRY_S : source.everyS;
    if (performance.now() - source.answeredAt >= waitS * 1000) load(path, source);
  }
}

async function load(path, source) {
  const turn = ++source.asked;
  source.answeredAt = Infinity;
  const answer = await request("GET", path, undefined, { signal: AbortSignal.timeout(20_000) })
    .then(async (response) => ({ data: await response.json(), version: response.headers.get("ETag"), error: null }))
    .catch((error) => ({ error }));
  // An answer from before a change must not replace the one after it.
  if (turn !== source.asked) return;
  Object.assign(source, answer, { answeredAt: performance.now() });
  if (painting) return;
  painting = true;
  setTimeout(() => {
    painting = false;
    draw();
  });
}
