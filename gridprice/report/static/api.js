// Calls to the JSON API. The key lives in this tab's storage, and travels only as a header.
"use strict";

const KEY_SLOT = "gridprice key";
const storedKey = () => sessionStorage.getItem(KEY_SLOT) ?? "";
const storeKey = (key) => sessionStorage.setItem(KEY_SLOT, key);

/** A problem document. Status 0 says that no answer came. */
class Problem extends Error {
  constructor({ status = 0, title, detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, title, errors });
  }
}

async function request(path, { headers = {}, ...options } = {}) {
  const key = storedKey();
  if (/[^\x21-\x7e]/.test(key)) {
    throw new Problem({ status: 401, title: "Unauthorized", detail: "this is not a key" });
  }
  if (key) headers.Authorization = `Bearer ${key}`;
  let response;
  try {
    response = await fetch(`v1/${path}`, { ...options, headers });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Problem({ title: "No answer", detail: "the service can't be reached" });
  }
  if (response.ok) return response;
  // A proxy's error page is no problem document.
  const sent = await response.json().catch(() => ({}));
  const { status } = response;
  throw new Problem({ title: `Error ${status}`, detail: response.statusText, ...sent, status });
}

const getJson = async (path, options) => (await request(path, options)).json();
const post = (path, body, type = "application/json") =>
  getJson(path, { method: "POST", body, headers: { "Content-Type": type } });

/** Whether a file is a whole request. Anything else is for the service to read as a network. */
async function collectionFor(file) {
  if (!(await file.slice(0, 1024).text()).trimStart().startsWith("{")) return null;
  try {
    const fields = JSON.parse(await file.text());
    if ("items" in fields) return "batches";
    return "network" in fields || "network_id" in fields ? "jobs" : null;
  } catch {
    return null;
  }
}

/** Returns the path of the new job or batch. `scenario` applies to a bare network. */
async function submit(file, scenario) {
  const collection = await collectionFor(file);
  if (collection) return `${collection}/${(await post(collection, file)).id}`;
  const network = await post("networks", file, "application/octet-stream");
  const job = await post("jobs", JSON.stringify({ network_id: network.id, ...scenario }));
  return `jobs/${job.id}`;
}
