// Runs fleetopt.study.browser in Pyodide, off the page's thread. Every file comes from this site.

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

async function download(name) {
  const response = await fetch(runtime + name);
  if (!response.ok) throw new Error(`${name} could not be loaded (status ${response.status})`);
  return response.arrayBuffer();
}

async function load(build) {
  postMessage({ status: `Loading Python and numpy (${build.megabytes} MB, the first time only)…` });
  const { loadPyodide } = await import(`${runtime}pyodide.mjs`);
  const [python, source] = await Promise.all([loadPyodide({ indexURL: runtime }), download(build.fleetopt)]);
  const errorCallback = (message) => postMessage({ printed: `${message}\n` });
  await python.loadPackage(runtime + build.numpy, { messageCallback() {}, errorCallback });
  postMessage({ status: "Starting fleetopt…" });
  python.unpackArchive(source, "zip");
  const decoder = new TextDecoder();
  python.setStdout({ write: (bytes) => write(bytes, decoder), isatty: true });
  python.setStderr({ write: (bytes) => write(bytes, decoder), isatty: true });
  python.setStdin({ error: true });
  python.runPython("import time; time.thread_time = time.perf_counter"); // Pyodide lacks it, and has one thread
  return python.pyimport("fleetopt.study.browser");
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

onmessage = ({ data }) => {
  if (data.stop) stopping = true;
  else run(data).catch((error) => postMessage({ broken: String(error.message ?? error) }));
};
