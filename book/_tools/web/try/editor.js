// The reader's settings and code, which are never lost without a question. They are kept in the address, and
// the code also in the tab's history, which holds any length and outlasts a reload.
(() => {
  const LONGEST_ADDRESS = 7000; // characters; servers begin to refuse addresses at about 8,000
  const TYPING = 400; // milliseconds between changes of the address, as Safari limits how often they may come
  const { part, tell, clear } = window.tryShow;
  const forms = [...document.querySelectorAll("form.try")];
  const fields = forms.flatMap((form) => [...form.elements].filter((field) => field.name));
  const first = new Map(fields.map((field) => [field, field.value]));
  const editor = document.querySelector("form.try textarea");
  const examples = [...editor.form.querySelectorAll("[data-example]")];
  const codeOf = (button) => document.getElementById(button.dataset.example).textContent.trim();
  const isOwn = () => !["", ...examples.map(codeOf)].includes(editor.value.trim());
  let foreign = false; // whether the code came in a link, and was not typed in this tab
  let inAddress; // the code that the address would bring back
  let typing;

  function read() {
    const given = new URLSearchParams(location.search);
    const kept = history.state?.code === undefined ? null : history.state;
    if (kept) given.set("code", kept.code);
    for (const field of fields.filter((each) => given.has(each.name))) {
      const value = given.get(field.name).replace(/\r\n?/g, "\n");
      const notes = [part(field.form, "note").textContent];
      field.value = value;
      if (field.value !== value) {
        field.value = first.get(field);
        notes.push(`The address gives ${field.name} a value that it cannot take, so that was left out.`);
      } else if (field === editor && (foreign = isOwn() && (kept?.foreign ?? true))) {
        notes.push("This code came with the address, and is not the book's. Read it before you run it.");
      }
      tell(field.form, "note", notes.join(" ").trim());
    }
  }

  function write() {
    clearTimeout(typing);
    const changed = fields.filter((field) => field.value !== first.get(field));
    const address = new URL(location);
    const query = new URLSearchParams(changed.map((field) => [field.name, field.value]));
    const tooLong = query.toString().length > LONGEST_ADDRESS;
    if (tooLong) query.delete("code");
    part(editor.form, "too-long").hidden = !tooLong;
    address.search = query;
    history.replaceState({ code: editor.value, foreign }, "", address);
    inAddress = tooLong ? undefined : editor.value;
  }

  /** The one way to change the text that the browser's Undo knows about. */
  function type(text) {
    document.execCommand("insertText", false, text);
  }

  /** Put one of the book's examples in the editor, unless the reader would rather keep what is there. */
  function replaceCode(code) {
    if (isOwn() && !confirm("Replace your code with the example? Undo, in the editor, brings it back.")) return false;
    if (editor.value !== code) {
      editor.focus({ preventScroll: true });
      editor.select();
      type(code);
      editor.setSelectionRange(0, 0);
      editor.rows = code.split("\n").length;
      editor.scrollTo(0, 0);
      editor.blur(); // or a phone would open its keyboard
    }
    foreign = false;
    return true;
  }

  function afresh(form) {
    tell(form, "note", "");
    if (form.dataset.state !== "running") clear(form);
    write();
  }

  function reset(event) {
    const form = event.target;
    event.preventDefault(); // the browser's own reset would wipe what Undo remembers
    if (form === editor.form && !replaceCode(first.get(editor))) return;
    for (const field of fields) if (field.form === form && field !== editor) field.value = first.get(field);
    afresh(form);
  }

  function enter(event) {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    if (event.ctrlKey || event.metaKey) return editor.form.requestSubmit();
    const line = editor.value.slice(0, editor.selectionStart).split("\n").pop();
    type(`\n${line.match(/^ */)[0]}${/:\s*$/.test(line) ? "    " : ""}`);
  }

  editor.addEventListener("keydown", enter);
  for (const button of examples) {
    button.addEventListener("click", () => replaceCode(codeOf(button)) && afresh(editor.form));
  }
  for (const form of forms) {
    form.addEventListener("input", () => {
      clearTimeout(typing);
      typing = setTimeout(write, TYPING);
    });
    form.addEventListener("change", write);
    form.addEventListener("submit", write);
    form.addEventListener("reset", reset);
  }
  addEventListener("popstate", write); // Back within the page leads to an older address, and the form stays as it is
  addEventListener("beforeunload", (event) => {
    if (isOwn() && inAddress !== editor.value) event.preventDefault(); // the browser asks
  });
  read();
  addEventListener("DOMContentLoaded", () => setTimeout(write)); // after a search's words are taken from the address
})();
