// The API key: where it is kept, and the form that asks for it.

import { byId } from "./dom.js";

const NAME = "gustcast-api-key";

let key = "";
withStorage(() => (key = sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME) ?? ""));

export const hasKey = () => key !== "";

export const keyHeaders = () => (key ? { "X-API-Key": key } : {});

export function showKeyForm(shown) {
  if (byId("key-form").hidden !== shown) return;
  byId("key-form").hidden = !shown;
  byId("key-toggle").setAttribute("aria-expanded", shown);
  byId(shown ? "key" : "key-toggle").focus();
}

export function setUpKeyForm(onChange) {
  const form = byId("key-form");
  const use = (value) => {
    key = value;
    withStorage(() => {
      sessionStorage.removeItem(NAME);
      localStorage.removeItem(NAME);
      if (key) (byId("key-remember").checked ? localStorage : sessionStorage).setItem(NAME, key);
    });
    form.reset();
    showKeyForm(false);
    onChange();
  };
  byId("key-toggle").addEventListener("click", () => showKeyForm(form.hidden));
  byId("key-forget").addEventListener("click", () => use(""));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    use(byId("key").value.trim());
  });
}

function withStorage(action) {
  try {
    action();
  } catch {
    // A locked-down browser has no storage. The key then lasts until the page is left.
  }
}
