// The page that is served while there is no site file: the code, the first step, and the new key.

import { post, wordedFor } from "./api.js";
import { NUMBER_INPUT, numberIn } from "./numbers.js";

const SLOW_START_S = 45;
const { code: codeForm, site: siteForm, key: keyForm } = document.forms;

function onSubmit(form, send) {
  const [fault, button] = [form.querySelector("[role=alert]"), form.querySelector("button")];
  form.onsubmit = async (event) => {
    event.preventDefault();
    [fault.textContent, button.disabled] = ["", true];
    try {
      const values = Object.fromEntries(new FormData(form));
      for (const input of form.querySelectorAll(NUMBER_INPUT)) values[input.name] = numberIn(input);
      await send(values);
    } catch (error) {
      fault.textContent = wordedFor(form, error);
      const input = form.elements[error.body?.field];
      input?.closest("details")?.setAttribute("open", "");
      input?.focus();
    }
    button.disabled = false;
  };
}

/** The server is away for a moment, while the daemon takes its place. */
async function untilAdmitted(key) {
  const starting = document.getElementById("starting");
  const works = () => fetch("/api/setup", { headers: { Authorization: `Bearer ${key}` } }).then(({ ok }) => ok, () => false);
  starting.hidden = false;
  setTimeout(() => (starting.querySelector(".notice").hidden = false), SLOW_START_S * 1000);
  do await new Promise((done) => setTimeout(done, 500));
  while (!(await works()));
  starting.hidden = true;
}

function show(name, key) {
  const text = keyForm.querySelector("code");
  text.textContent = keyForm.elements.key.value = key;
  keyForm.elements.username.value = name;
  keyForm.querySelector("button").onclick = () => {
    getSelection().selectAllChildren(text);
    document.execCommand("copy"); // The newer clipboard API is missing over plain HTTP.
  };
  keyForm.hidden = false;
}

if (codeForm) onSubmit(codeForm, (values) => post("/api/setup/code", values).then(() => location.reload()));

if (siteForm) {
  siteForm.elements.timezone.value = Intl.DateTimeFormat().resolvedOptions().timeZone;
  onSubmit(siteForm, async (values) => {
    const { key } = await post("/api/setup/site", values);
    siteForm.hidden = document.getElementById("languages").hidden = true;
    const warn = (event) => event.preventDefault();
    addEventListener("beforeunload", warn);
    keyForm.onsubmit = () => removeEventListener("beforeunload", warn);
    await untilAdmitted(key);
    show(values.installer, key);
  });
}
