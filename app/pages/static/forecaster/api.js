// Reading the public API. Addresses are relative, so the page works under a proxy's path prefix.

import { keyHeaders } from "./key.js";

const PATIENCE_SECONDS = 30;

let clockOffset = null;

/** Returns the service's time in milliseconds, because a wrong clock in the browser would shift the window. */
export const now = () => Date.now() + (clockOffset ?? 0);

/** Waits until a reply has told the service's time. Before that, `now` is the browser's. */
export async function syncClock() {
  if (clockOffset === null) await get("health/live");
}

/** Throws an Error that can be shown to the user. It has a `status` if the service answered. */
export async function get(path, query = {}) {
  const signal = AbortSignal.timeout(PATIENCE_SECONDS * 1000);
  let response;
  try {
    response = await fetch(`${path}?${new URLSearchParams(query)}`, {
      headers: keyHeaders(),
      cache: "no-store",
      signal,
    });
  } catch {
    throw new Error(
      signal.aborted
        ? `The service did not answer in ${PATIENCE_SECONDS} s.`
        : "The service cannot be reached.",
    );
  }
  const body = await response.json().catch(() => null);
  if (!response.ok || body === null) {
    const message = body?.detail ?? `The reply (HTTP ${response.status}) could not be read.`;
    throw Object.assign(new Error(message), { status: response.status });
  }
  const serviceTime = Date.parse(response.headers.get("Date"));
  if (serviceTime) clockOffset = serviceTime - Date.now();
  return body;
}

/** Fetches every page of a reply, and joins their results. */
export async function getAll(path, query = {}) {
  let page = await get(path, query);
  let results = page.results;
  while (page.next) {
    page = await get(path, { ...query, cursor: page.next });
    results = results.concat(page.results);
  }
  return results;
}
