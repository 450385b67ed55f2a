// Talks to the daemon: the token, retrying, and keeping silent while the tab is hidden.

const POLL_MS = 1000;
const LATE_MS = 6000;
const TIMEOUT_MS = 20000;
const TOKEN_KEY = "streamd-token";

class Refusal extends Error {}

let token = stored(() => sessionStorage.getItem(TOKEN_KEY));
let skew = 0;
let askedAt = null;
let failed = false;

export const daemon = {
  /** The latest reply's `problems`, `waiting_for` and `sources`. */
  condition: null,
  onChange() {},
  onTokenNeeded() {},

  /** Unix seconds by the daemon's clock, which is the one that events are dated by. */
  now: () => Date.now() / 1000 + skew,
  lost: () => failed || (askedAt !== null && performance.now() - askedAt > LATE_MS),

  useToken(given) {
    token = given;
    stored(() => sessionStorage.setItem(TOKEN_KEY, given));
  },

  /** Asks again and again until `signal` aborts. A reply with `more` is followed up at once. */
  async poll(path, query, signal, onReply) {
    while (await visible(signal)) {
      askedAt = performance.now();
      const reply = await this.ask(path, query(), signal);
      if (signal.aborted) return;
      [askedAt, failed] = [null, !reply];
      if (reply) {
        skew = reply.now - Date.now() / 1000;
        this.condition = reply;
        onReply(reply);
      }
      if (reply?.more) continue;
      this.onChange();
      await pause(POLL_MS);
    }
  },

  /** Asks once. Null if no answer comes. */
  ask: (path, query, signal) => request(path, query, signal, (response) => response.json()).catch(() => null),

  /** Follows lines of JSON until `signal` aborts. `onBreak` gets the daemon's reason, if it gave one. */
  async follow(path, query, signal, onLine, onBreak) {
    async function read(response, alive) {
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      let rest = "";
      while (!document.hidden) {
        const { value, done } = await reader.read();
        if (done) return;
        alive();
        const lines = (rest + value).split("\n");
        rest = lines.pop();
        for (const line of lines) onLine(JSON.parse(line));
      }
    }
    while (await visible(signal)) {
      const error = await request(path, query, signal, read).catch((error) => error);
      if (signal.aborted) return;
      onBreak(error instanceof Refusal ? error.message : "");
      await pause(POLL_MS);
    }
  },
};

async function request(path, query, signal, consume) {
  const attempt = new AbortController();
  const abort = () => attempt.abort();
  let timer;
  function alive() {
    clearTimeout(timer);
    timer = setTimeout(abort, TIMEOUT_MS);
  }
  signal.addEventListener("abort", abort);
  alive();
  try {
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const response = await fetch(`${path}?${new URLSearchParams(query)}`, { headers, signal: attempt.signal });
    if (response.status === 401) daemon.onTokenNeeded(Boolean(token));
    if (!response.ok) throw new Refusal((await response.json()).error);
    return await consume(response, alive);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
    abort();
  }
}

async function visible(signal) {
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
  return !signal.aborted;
}

function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** A browser that blocks storage throws; the token then lasts until the next reload. */
function stored(access) {
  try {
    return access();
  } catch {
    return null;
  }
}
