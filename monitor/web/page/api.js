// Requests to the monitor. Addresses are relative, so the page works below a proxy's prefix.

const TOKEN_KEY = "airtally-token";
const PATIENCE_MS = 10_000;

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const token = () => sessionStorage.getItem(TOKEN_KEY);
export const setToken = (value) => sessionStorage.setItem(TOKEN_KEY, value);

export function address(path, parameters = {}) {
  const query = String(new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)));
  return query ? `api/${path}?${query}` : `api/${path}`;
}

export async function request(url, signal) {
  const headers = token() ? { Authorization: `Bearer ${token()}` } : {};
  const response = await fetch(url, { headers, signal }).catch(() => {
    throw new ApiError("the monitor is not answering", 0);
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new ApiError(body.error ?? `the monitor answered ${response.status}`, response.status);
}

export async function get(path, parameters) {
  return (await request(address(path, parameters), AbortSignal.timeout(PATIENCE_MS))).json();
}

// A `get` that gives null when a later call has overtaken it, so a slow reply never wins.
export function latestOnly() {
  let latest = 0;
  return async (path, parameters) => {
    const mine = ++latest;
    const reply = await get(path, parameters);
    return mine === latest ? reply : null;
  };
}
