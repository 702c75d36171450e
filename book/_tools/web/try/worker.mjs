// Runs book/_tools/tryit in Pyodide, off the page's thread. Every file comes from this site.
import { download, DownloadFailed } from "./download.mjs";

const runtime = new URL("runtime/", import.meta.url).href;
const PRINTED_MOST = 20000; // characters of a run's own printing; more would slow the page to a halt

let browser; // the Python module, once it is loaded
let stopping = false;
let printed = 0;

function write(bytes, decoder) {
  if (printed < PRINTED_MOST) {
    const text = decoder.decode(bytes, { stream: true }).slice(0, PRINTED_MOST - printed);
    printed += text.length;
    postMessage({ printed: printed < PRINTED_MOST ? text : `${text}\n[The rest is not shown.]\n` });
  }
  return bytes.length;
}

async function load(build) {
  const megabytes = Math.round(Object.values(build.bytes).reduce((sum, size) => sum + size) / 1e6);
  postMessage({ status: `Loading Python and numpy (${megabytes} MB, the first time only)…` });
  const files = await download(runtime, build.bytes, (share) => postMessage({ share }));
  postMessage({ status: "Starting Python…", share: null });
  const module = (name) => import(URL.createObjectURL(files[name]));
  const network = fetch;
  self.fetch = async (address) => new Response(files[String(address).split("/").pop()]); // Pyodide asks again
  const { loadPyodide } = await module("pyodide.mjs");
  const { default: createPyodideModule } = await module("pyodide.asm.mjs");
  const python = await loadPyodide({ indexURL: runtime, createPyodideModule });
  const errorCallback = (message) => postMessage({ printed: `${message}\n` });
  await python.loadPackage(runtime + build.numpy, { messageCallback() {}, errorCallback });
  self.fetch = network;
  postMessage({ status: "Starting fleetopt…" });
  python.unpackArchive(await files[build.fleetopt].arrayBuffer(), "zip");
  const decoder = new TextDecoder();
  python.setStdout({ write: (bytes) => write(bytes, decoder), isatty: true });
  python.setStderr({ write: (bytes) => write(bytes, decoder), isatty: true });
  python.setStdin({ error: true });
  python.runPython("import time; time.thread_time = time.perf_counter"); // Pyodide lacks it, and has one thread
  // `from fleetopt import *` then leaves out the names that need other libraries.
  python.runPython("import fleetopt; fleetopt.__all__ = [name for name in fleetopt.__all__ if name in vars(fleetopt)]");
  return python.pyimport("tryit");
}

async function run({ task, settings, build }) {
  stopping = false;
  printed = 0;
  browser ??= await load(build);
  postMessage({ status: "Running…" });
  const report = (text) => postMessage(JSON.parse(text));
  const steps = browser.run(task, JSON.stringify({ ...settings, least: build.least }), report);
  while (!stopping && !steps.next().done) await new Promise((resume) => setTimeout(resume)); // lets "stop" in
  steps.destroy();
  postMessage({ ended: true });
}

function fail(error) {
  postMessage({ [error instanceof DownloadFailed ? "unloaded" : "broken"]: String(error.message ?? error) });
}

onmessage = ({ data }) => {
  if (data.stop) stopping = true;
  else run(data).catch(fail);
};
