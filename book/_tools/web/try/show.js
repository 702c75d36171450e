// Puts what Python reports into a form. Whatever comes from Python or from the address goes in as text, never as HTML.
window.tryShow = (() => {
  const part = (form, name) => form.querySelector(`.try-${name}`);

  function tell(form, name, text) {
    part(form, name).textContent = text;
    part(form, name).hidden = !text;
  }

  function element(tag, text, className) {
    return Object.assign(document.createElement(tag), { textContent: text ?? "" }, className && { className });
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

  function fill(body, rows) {
    const line = (cells) => {
      const tr = element("tr");
      tr.append(...cells.map((text) => element("td", text.replace("/", "/\u200b"))));
      return tr;
    };
    body.replaceChildren(...rows.map(line));
  }

  /** Rows always come with a caption that says what they rest on, so it stays true however the run ends. */
  function result(form, { rows, caption, evidence = [] }) {
    tell(form, "caption", caption);
    fill(form.querySelector("tbody"), rows.map((row) => row.cells));
    part(form, "histograms")?.replaceChildren(...rows.map(histogram));
    if (part(form, "evidence")) {
      fill(part(form, "evidence").querySelector("tbody"), evidence);
      part(form, "evidence").hidden = !evidence.length;
    }
    part(form, "result").hidden = false;
  }

  function clear(form) {
    for (const name of ["status", "error", "printed", "about"]) tell(form, name, "");
    part(form, "result").hidden = true;
  }

  /** What a run reports appears under its buttons, so there must be room on the screen below them. */
  function reveal(form) {
    const buttons = part(form, "buttons");
    const { top } = buttons.getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) scrollBy({ top: top - innerHeight / 3, behavior: "instant" });
  }

  return { part, tell, result, clear, reveal };
})();
