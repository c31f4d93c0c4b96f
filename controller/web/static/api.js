// The daemon's JSON routes, as the pages call them.

const meta = (name) => document.querySelector(`meta[name="${name}"]`).content;

/** `status` is 0 if the daemon could not be reached. `body` is its JSON answer, if any. */
export class ApiError extends Error {
  constructor(status, message, body = null) {
    super(message);
    this.status = status;
    this.body = body;
  }
}

/** The daemon knows a field by its key. The reader knows it by its label. */
export function wordedFor(form, { message, body }) {
  const label = body?.field && form.elements[body.field]?.labels?.[0]?.firstChild.textContent.trim();
  return label ? body.field_message.replace("{field}", () => label) : message;
}

/** Whether a link is of no use on any other device. */
export const isLocalOnly = (url) => /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(url).hostname);

/** The newer clipboard API is missing over plain HTTP, which is usual in a garage. */
export function copyFrom(input, button) {
  input.select();
  button.classList.toggle("copied", document.execCommand("copy"));
}

let staying = false;
let leaving = Promise.resolve();
const underWay = new Set();

/** While true, an ended login leaves the page open. */
export const stay = (wanted) => (staying = wanted);

/** The successful Response itself, for streams and files. An ended login leads to the login page. */
export async function request(...parts) {
  await leaving;
  const sent = send(...parts);
  underWay.add(sent);
  return sent.finally(() => underWay.delete(sent));
}

async function send(method, path, body, { signal, headers: own } = {}) {
  const headers = { ...own, Accept: "application/json", "Accept-Language": document.documentElement.lang, "X-CSRF-Token": meta("csrf-token") };
  const isBytes = body instanceof Blob;
  if (body !== undefined) headers["Content-Type"] = isBytes ? "application/octet-stream" : "application/json";
  let response;
  try {
    response = await fetch(path, { method, headers, signal, body: isBytes ? body : JSON.stringify(body) });
  } catch (error) {
    throw error.name === "AbortError" ? error : new ApiError(0, meta("offline-text"));
  }
  if (response.ok) return response;
  if (response.status === 401 && !staying) location.assign(`/login${location.hash}`);
  const answer = await response.json().catch(() => null);
  throw new ApiError(response.status, answer?.message || answer?.detail || answer?.verdict || meta("offline-text"), answer);
}

/** The answer's JSON. Throws ApiError. */
export async function api(method, path, body, options) {
  const response = await request(method, path, body, options);
  return response.status === 204 ? null : response.json();
}

export const get = (path, options) => api("GET", path, undefined, options);
export const post = (path, body = {}) => api("POST", path, body);
export const patch = (path, body) => api("PATCH", path, body);

/** Saves the answer as the file that it names. A plain link could not show why it is refused. */
export async function download(path) {
  const response = await request("GET", path);
  const [, name] = response.headers.get("Content-Disposition").match(/filename="(.*)"/);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** `who` is "staff" or "resident". No other request follows, since it would only be refused. */
export async function logOut(who = "staff") {
  let resume;
  leaving = new Promise((resolve) => (resume = resolve));
  await Promise.race([Promise.allSettled(underWay), new Promise((done) => setTimeout(done, 2000))]);
  try {
    await send("POST", who === "staff" ? "/api/logout" : "/api/me/logout", {});
  } catch (error) {
    resume();
    throw error;
  }
  location.assign("/login");
}
