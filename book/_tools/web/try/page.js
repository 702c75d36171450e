// The "Try it" page: two forms, one worker. Nothing is loaded or run until the reader presses Run.
// Whatever comes from Python or from the address goes into the page as text, never as HTML.
(() => {
  const WORKER = new URL("worker.mjs", document.currentScript.src);
  const GRACE = 1000; // milliseconds for a run to stop by itself, which keeps Python loaded
  const LONGEST_ADDRESS = 7000; // characters; servers begin to refuse addresses at about 8,000
  const build = window.fleetoptBuild;
  const forms = [...document.querySelectorAll("form.try")];
  const fields = forms.flatMap((form) => [...form.elements].filter((field) => field.name));
  const first = new Map(fields.map((field) => [field, field.value]));
  const part = (form, name) => form.querySelector(`.try-${name}`);
  let worker, running, deadline;

  function tell(form, name, text) {
    part(form, name).textContent = text;
    part(form, name).hidden = !text;
  }

  function element(tag, text, className) {
    return Object.assign(document.createElement(tag), { textContent: text ?? "" }, className && { className });
  }

  function readAddress() {
    const given = new URLSearchParams(location.search);
    for (const field of fields.filter((each) => given.has(each.name))) {
      const value = given.get(field.name).replace(/\r\n?/g, "\n");
      const notes = [part(field.form, "note").textContent];
      field.value = value;
      if (field.value !== value) {
        field.value = first.get(field);
        notes.push(`The address gives ${field.name} a value that it cannot take, so that was left out.`);
      } else if (field.name === "code" && value !== first.get(field)) {
        notes.push("This code came with the address, and is not the book's. Read it before you run it.");
      }
      tell(field.form, "note", notes.join(" ").trim());
    }
  }

  function writeAddress() {
    const changed = fields.filter((field) => field.value !== first.get(field));
    const address = new URL(location);
    const query = new URLSearchParams(changed.map((field) => [field.name, field.value]));
    const tooLong = query.toString().length > LONGEST_ADDRESS;
    if (tooLong) query.delete("code");
    document.querySelector(".try-too-long").hidden = !tooLong;
    address.search = query;
    history.replaceState(null, "", address);
  }

  function histogram(row) {
    const bars = element("div", "", "try-bars");
    const most = Math.max(...row.bars.map((bar) => bar.count), 1);
    for (const { label, count, right } of row.bars) {
      const bar = element("div", "", right ? "try-right" : "");
      const fill = element("i");
      fill.style.height = `${count ? Math.max(3 * count / most, 0.08) : 0}rem`;
      bar.title = `b ${label}: ${count} trials`;
      bar.append(fill, element("span", label));
      bars.append(bar);
    }
    bars.setAttribute("role", "img");
    bars.ariaLabel = row.bars.map((bar) => `${bar.label}: ${bar.count}`).join(", ");
    const figure = element("div");
    figure.append(element("span", row.cells[0]), bars);
    return figure;
  }

  function showRows(form, rows) {
    const line = (row) => {
      const cells = row.cells.map((text) => element("td", text.replace("/", "/\u200b")));
      const tr = element("tr");
      tr.append(...cells);
      return tr;
    };
    form.querySelector("tbody").replaceChildren(...rows.map(line));
    part(form, "histograms")?.replaceChildren(...rows.map(histogram));
    part(form, "result").hidden = false;
  }

  function receive(message) {
    const form = running;
    if (!form) return;
    if (message.status && !deadline) tell(form, "status", message.status);
    if (message.share !== undefined) form.querySelector("progress").value = message.share;
    if (message.rows) showRows(form, message.rows);
    if (message.about) tell(form, "about", message.about);
    if (message.printed) tell(form, "printed", part(form, "printed").textContent + message.printed);
    if (message.error) tell(form, "error", message.error);
    if (message.broken) {
      tell(form, "error", `Python could not go on: ${message.broken}\nPress Run to start it afresh.`);
      discard();
    }
    if (message.ended) end();
  }

  function start(form) {
    running = form;
    for (const name of ["error", "printed", "about"]) tell(form, name, "");
    part(form, "result").hidden = true;
    form.querySelector("progress").removeAttribute("value");
    tell(form, "status", "Starting…");
    showState();
    if (!worker) {
      worker = new Worker(WORKER, { type: "module" });
      worker.onmessage = ({ data }) => receive(data);
      worker.onerror = (error) => receive({ broken: error.message ?? "its files could not be loaded" });
    }
    worker.postMessage({ task: form.dataset.task, settings: Object.fromEntries(new FormData(form)), build });
  }

  function stop() {
    worker.postMessage({ stop: true });
    tell(running, "status", "Stopping…");
    deadline ??= setTimeout(discard, GRACE);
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

  function keepIndent(event) {
    const { value, selectionStart, form } = event.target;
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    if (event.ctrlKey || event.metaKey) return part(form, "run").click();
    const line = value.slice(0, selectionStart).split("\n").pop();
    // The one way to insert text that the browser's Undo knows about.
    document.execCommand("insertText", false, `\n${line.match(/^ */)[0]}${/:\s*$/.test(line) ? "    " : ""}`);
  }

  const obstacle = build.missing ? "missing" : location.protocol === "file:" ? "disk" : null;
  readAddress();
  document.querySelector("form.try textarea").addEventListener("keydown", keepIndent);
  for (const form of forms) {
    let typing;
    form.addEventListener("input", () => {
      clearTimeout(typing);
      typing = setTimeout(writeAddress, 400); // Safari limits how often the address may change
    });
    form.addEventListener("reset", () => {
      tell(form, "note", "");
      setTimeout(writeAddress);
    });
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      writeAddress();
      if (!obstacle && !running) start(form);
    });
    part(form, "stop").addEventListener("click", stop);
    if (obstacle) tell(form, "status", "This copy cannot run: see the note at the top of the page.");
  }
  if (obstacle) document.querySelector(`.try-${obstacle}`).hidden = false;
  else showState();
})();
