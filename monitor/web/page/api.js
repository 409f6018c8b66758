// Requests to the monitor. Addresses are relative, so the page works below a proxy's prefix.

const TOKEN_KEY = "airtally-token";
const CLIENT_KEY = "airtally-as-client";
const PATIENCE_MS = 30_000;

export class ApiError extends Error {
  constructor(message, status, reply = {}) {
    super(message);
    Object.assign(this, { status, reply });
  }
}

export const token = () => sessionStorage.getItem(TOKEN_KEY);
export const seenAs = () => sessionStorage.getItem(CLIENT_KEY);

export function setToken(value) {
  sessionStorage.setItem(TOKEN_KEY, value);
  sessionStorage.removeItem(CLIENT_KEY);
}

// The owner is answered as this client is, or with no name as the owner again. The page starts
// anew, so that no view keeps what it had read before.
export function seeAs(name) {
  if (name) sessionStorage.setItem(CLIENT_KEY, name);
  else sessionStorage.removeItem(CLIENT_KEY);
  history.replaceState(null, "", name ? location.pathname : "#/clients");
  location.reload();
}

export function queryOf(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return String(new URLSearchParams(pairs.filter(([, value]) => value)));
}

export function address(path, parameters = {}) {
  const query = queryOf(parameters);
  return query ? `api/${path}?${query}` : `api/${path}`;
}

export const at = (folder, name, rest = "") => `${folder}/${encodeURIComponent(name)}${rest}`;

export async function request(url, options = {}) {
  const headers = { "Airtally-Front-End": "page", ...(token() && { Authorization: `Bearer ${token()}` }) };
  if (seenAs()) headers["Airtally-As-Client"] = encodeURIComponent(seenAs());
  const response = await fetch(url, { headers, ...options }).catch(async () => {
    // A browser will not send a file that has been saved again since it was chosen.
    const isLost = options.body instanceof Blob && await options.body.slice(0, 1).arrayBuffer().then(() => false, () => true);
    throw isLost ? new ApiError("the file has changed since it was chosen: choose it again", 400) : new ApiError("the monitor is not answering", 0);
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new ApiError(body.error ?? `the monitor answered ${response.status}`, response.status, body);
}

// A module that is not needed at once, by its path from here. A browser does not ask again for one
// that it has failed to get.
export const script = (path) => import(path).catch((error) => {
  throw error instanceof TypeError ? new ApiError("a part of this page did not come, so reload it", 0) : error;
});

// A reply can break off after its status.
const bodyOf = (reading) => reading.catch(() => {
  throw new ApiError("the monitor's answer broke off", 0);
});

export async function get(path, parameters, options = {}) {
  return bodyOf((await request(address(path, parameters), { signal: AbortSignal.timeout(PATIENCE_MS), ...options })).json());
}

// `body` is a file, or else something to send as JSON.
export async function send(method, path, body, parameters) {
  const options = { method, body: body instanceof Blob ? body : JSON.stringify(body) };
  return bodyOf((await request(address(path, parameters), options)).json());
}

// Fetched rather than linked: a link can neither carry the token nor show why it was refused.
// Returns what the file's format could not hold as it is, in words.
export async function download(url, options) {
  const response = await request(url, options);
  const saved = document.createElement("a");
  saved.href = URL.createObjectURL(await bodyOf(response.blob()));
  const [, plain = "", exact] = /filename="(.*)"(?:; filename\*=UTF-8''(.*))?/.exec(response.headers.get("Content-Disposition")) ?? [];
  saved.download = exact ? decodeURIComponent(exact) : plain;
  saved.click();
  setTimeout(() => URL.revokeObjectURL(saved.href), 60_000);
  return decodeURIComponent(response.headers.get("Airtally-Changed") ?? "");
}

// A `get` that gives null when a later call has overtaken it, so a slow reply never wins.
export function latestOnly() {
  let latest = 0;
  return async (...asked) => {
    const mine = ++latest;
    const reply = await get(...asked).catch((error) => {
      if (mine === latest) throw error;
    });
    return mine === latest ? reply : null;
  };
}
