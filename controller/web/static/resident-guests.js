// The form that invites a guest. Their link is shown once, so the daemon cannot write it into the page.

import { copyFrom, isLocalOnly, post } from "./api.js";
import { act } from "./resident.js";

const form = document.getElementById("invitation-form");
const linkDialog = document.getElementById("guest-link");
const address = linkDialog.querySelector("input");
const [copy, share] = ["copy-link", "share-link"].map((id) => document.getElementById(id));

copy.addEventListener("click", () => copyFrom(address, copy));
// It also fails when the user closes the list of apps.
share.addEventListener("click", () => navigator.share({ url: address.value }).catch(() => {}));

function show({ url, qr }) {
  copy.classList.remove("copied");
  share.hidden = !navigator.share;
  document.getElementById("local-link").hidden = !isLocalOnly(url);
  linkDialog.querySelector("img").src = qr;
  linkDialog.showModal();
  Object.assign(address, { value: url }).select();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { guest, until } = form.elements;
  // Cards often have their number printed in groups.
  const tag = form.elements.tag.value.replace(/[\s:]/g, "") || null;
  const invite = async () => {
    const made = await post("/api/me/guests", { name: guest.value, until: until.value, tag });
    form.closest("dialog").close();
    if (made.url) show(made);
  };
  act(form.querySelector(".primary"), invite, tag && form.dataset.done);
});
