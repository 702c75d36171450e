// Runs the forms of the "Try it" page in one worker. Nothing is loaded or run until the reader presses Run.
(() => {
  const WORKER = new URL("worker.mjs", document.currentScript.src);
  const GRACE = 1000; // milliseconds for a run to stop by itself, which keeps Python loaded
  const NO_WORKER = "The download of this page's program failed.";
  const build = window.fleetoptBuild;
  const { part, tell, result, clear, reveal } = window.tryShow;
  const forms = [...document.querySelectorAll("form.try")];
  let worker, running, deadline;

  function receive(message) {
    const form = running;
    if (!form) return;
    const progress = form.querySelector("progress");
    if (message.status && !deadline) tell(form, "status", message.status);
    if (message.share === null) progress.removeAttribute("value");
    else if (message.share !== undefined) progress.value = message.share;
    if (message.rows) result(form, message);
    if (message.about) tell(form, "about", message.about);
    if (message.printed) tell(form, "printed", part(form, "printed").textContent + message.printed);
    if (message.error) tell(form, "error", message.error);
    if (message.unloaded) abandon(`${message.unloaded}\nCheck your connection, and press Run to try again.`);
    if (message.broken) abandon(`Python could not go on: ${message.broken}\nPress Run to start it afresh.`);
    if (message.ended) end();
  }

  function start(form) {
    running = form;
    clear(form);
    receive({ status: "Starting…", share: null });
    showState();
    if (!worker) {
      worker = new Worker(WORKER, { type: "module" });
      worker.onmessage = ({ data }) => receive(data);
      worker.onerror = ({ message }) => receive(message ? { broken: message } : { unloaded: NO_WORKER });
    }
    worker.postMessage({ task: form.dataset.task, settings: Object.fromEntries(new FormData(form)), build });
  }

  function stop() {
    worker.postMessage({ stop: true });
    tell(running, "status", "Stopping…");
    deadline ??= setTimeout(discard, GRACE);
  }

  function abandon(reason) {
    tell(running, "error", reason);
    discard();
  }

  function discard() {
    worker.terminate();
    worker = undefined;
    end();
  }

  function end() {
    const failed = !part(running, "error").hidden;
    const state = failed ? "failed" : deadline ? "stopped" : "done";
    const last = part(running, "status").textContent;
    tell(running, "status", { failed: "That did not work.", stopped: "Stopped.", done: last }[state]);
    clearTimeout(deadline);
    const form = running;
    running = deadline = undefined;
    showState();
    form.dataset.state = state;
  }

  function showState() {
    for (const form of forms) {
      part(form, "run").disabled = Boolean(running);
      part(form, "stop").disabled = form.querySelector("progress").hidden = running !== form;
    }
    if (running) running.dataset.state = "running";
  }

  const obstacle = build.missing ? "missing" : location.protocol === "file:" ? "disk" : null;
  for (const form of forms) {
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!obstacle && !running) start(form);
      reveal(running ?? form);
    });
    part(form, "stop").addEventListener("click", stop);
    if (obstacle) tell(form, "status", "This copy cannot run: see the note at the top of the page.");
  }
  if (obstacle) document.querySelector(`.try-${obstacle}`).hidden = false;
  else showState();
})();
