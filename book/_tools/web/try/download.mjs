// Fetches every file of the runtime before Pyodide starts. Left to itself, Pyodide waits for ever on one
// failed download, and blames others on something else.

const SILENCE = 30_000; // milliseconds without a byte of any file, after which the connection counts as lost
const TYPES = { mjs: "text/javascript", wasm: "application/wasm" }; // browsers refuse these under any other

export class DownloadFailed extends Error {}

async function one(address, size, signal, arrived) {
  const response = await fetch(address, { signal, cache: "no-cache" }); // a kept copy is checked, not trusted
  if (!response.ok) throw new Error(`the site answered with status ${response.status}`);
  const reader = response.body.getReader();
  const chunks = [];
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    chunks.push(next.value);
    arrived(next.value.length);
  }
  const file = new Blob(chunks, { type: TYPES[address.split(".").pop()] ?? "" });
  if (file.size !== size) throw new Error(`${file.size} bytes came, of a file of ${size}`);
  return file;
}

/** A Blob for each name in `sizes`. `progress` is told the share of all bytes that has come. */
export async function download(folder, sizes, progress) {
  const total = Object.values(sizes).reduce((sum, size) => sum + size);
  const all = new AbortController();
  let silence;
  let received = 0;
  const arrived = (bytes) => {
    clearTimeout(silence);
    silence = setTimeout(() => all.abort(new Error(`nothing came for ${SILENCE / 1000} seconds`)), SILENCE);
    progress((received += bytes) / total);
  };
  const named = async ([name, size]) => {
    try {
      return [name, await one(folder + name, size, all.signal, arrived)];
    } catch (error) {
      const lost = error instanceof TypeError ? "the connection failed" : error.message;
      throw new DownloadFailed(`The download of ${name} failed: ${all.signal.reason?.message ?? lost}.`);
    }
  };
  arrived(0);
  try {
    return Object.fromEntries(await Promise.all(Object.entries(sizes).map(named)));
  } finally {
    clearTimeout(silence);
    all.abort();
  }
}
