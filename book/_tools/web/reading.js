// What the theme leaves undone for a reader with a phone, a printer or Jupyter.
(() => {
  const all = (selector) => document.querySelectorAll(selector);

  /** A figure that the page has shrunk opens at a size at which its text can be read. */
  function enlarge(picture) {
    const close = Object.assign(document.createElement("button"), { textContent: "Close" });
    const large = Object.assign(new Image(), { src: picture.src, alt: picture.alt });
    const frame = Object.assign(document.createElement("div"), { tabIndex: 0 });
    const view = Object.assign(document.createElement("dialog"), { className: "enlarged", ariaLabel: "Enlarged figure" });
    frame.append(large);
    view.append(close, frame);
    view.addEventListener("click", () => view.close());
    view.addEventListener("close", () => view.remove());
    document.body.append(view);
    view.showModal();
  }

  for (const picture of all("article img:not(a img, .sliders img)")) {
    const button = Object.assign(document.createElement("button"), { className: "enlarge", title: "Enlarge" });
    picture.replaceWith(button);
    button.append(picture);
    button.addEventListener("click", () => enlarge(picture));
  }

  // A formula that is wider than the page says so, and can be scrolled with the keyboard.
  const widths = new ResizeObserver((changes) => {
    for (const { target } of changes) {
      const wide = target.scrollWidth > target.clientWidth + 1;
      target.parentElement.classList.toggle("scrolls", wide);
      target.tabIndex = wide ? 0 : -1;
    }
  });
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    all("div.math > mjx-container").forEach((formula) => widths.observe(formula));
  });

  // A link within the page loads nothing, so its drawer would stay open over the section that it leads to.
  for (const drawer of all("dialog[id$=sidebar-modal]")) {
    drawer.addEventListener("click", ({ target }) => target.closest("a[href]") && drawer.close());
  }

  // Paper is white, so it takes the light theme's colours.
  const theme = document.documentElement.dataset;
  let onScreen;
  function printing(now) {
    if (now) [onScreen, theme.theme] = [onScreen ?? theme.theme, "light"];
    else [onScreen, theme.theme] = [undefined, onScreen ?? theme.theme];
  }
  addEventListener("beforeprint", () => printing(true));
  addEventListener("afterprint", () => printing(false));
  matchMedia("print").addEventListener("change", ({ matches }) => printing(matches));

  for (const link of all("a.btn-download-source-button")) {
    link.download = link.pathname.split("/").pop();
    link.removeAttribute("target");
    if (location.protocol !== "file:") continue;
    // From disk a browser shows the file and does not save it, so its text is fetched as a script.
    window.saveSource = (text) => {
      const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
      Object.assign(document.createElement("a"), { href, download: link.download }).click();
    };
    link.addEventListener("click", (event) => {
      event.preventDefault();
      document.head.append(Object.assign(document.createElement("script"), { src: `${link.href}.js` }));
    });
  }
})();
