// The book's search. This file takes the place of Sphinx's of the same name, which the theme puts on every page.
// On the search page it ranks the sections of search.py's index. On any other it marks what was searched for.
(() => {
  const PLACES = "section:has(> :is(h1, h2, h3, h4)), dl.py:has(> dt[id])"; // as in search.py
  const UNREAD = "script, style, form, noscript, [hidden], summary, svg, .headerlink, .section-number, .math";
  const MOST_RESULTS = 40; // more than anybody reads
  const MOST_WORDS = 20; // of a query
  const [BEFORE, AFTER] = [70, 170]; // characters of an excerpt on either side of the match's start
  const SHORTEST_START = 3; // letters with which a word that the book lacks stands for those that it begins
  // A heading says what a section is about, and a phrase says more than its scattered words. Code counts least.
  const WEIGHT = { heading: 4, text: 1, code: 0.3, page: 1 };
  const BONUS = { heading: 8, phrase: 3, asTyped: 1 };
  const USUAL_LENGTH = 250; // words of a section; a match counts for less in a longer one

  const stems = new Map();
  const fold = (word) => word.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  let stemmer; // Sphinx's, from language_data.js

  function words(text) {
    return [...text.matchAll(/[\p{L}\p{N}\p{M}]+(?:\.\d+)*/gu)].map(({ 0: word, index }) => {
      if (!stems.has(word)) {
        const folded = fold(word);
        const spelt = folded.replace(/(?<=\w{3})is(?=(e|es|ed|er|ing|ation|ations)$)/, "iz"); // British or American
        stems.set(word, { folded, stem: (stemmer ??= new Stemmer()).stemWord(spelt) });
      }
      return { ...stems.get(word), start: index, end: index + word.length };
    });
  }

  /** The terms of a query. `known` holds the stems of the text that is to be searched. */
  function termsOf(query, known) {
    const terms = words(query).slice(0, MOST_WORDS);
    const small = (term) => stopwords.includes(term.folded) || /^(how|do|i|what|can|my)$/.test(term.folded);
    return terms.map((term) => ({
      needed: !small(term) || terms.every(small),
      fits: known.has(term.stem) || term.folded.length < SHORTEST_START
        ? (word) => word?.stem === term.stem
        : (word) => Boolean(word?.folded.startsWith(term.folded)),
    }));
  }

  /** Each run of words that is the whole query. */
  function phrases(terms, text) {
    const starts = [...text.keys()].filter((at) => terms.every((term, k) => term.fits(text[at + k])));
    return starts.map((at) => text.slice(at, at + terms.length));
  }

  /** What to mark: the phrases if there are any, or else each word that matters. */
  function matches(terms, text) {
    const whole = phrases(terms, text);
    const single = text.filter((word) => terms.some((term) => term.needed && term.fits(word)));
    return whole.length ? whole : single.map((word) => [word]);
  }

  function rank(query, places) {
    for (const place of places) {
      place.words = Object.fromEntries(Object.keys(WEIGHT).map((field) => [field, words(place[field])]));
    }
    const terms = termsOf(query, new Set([...stems.values()].map((word) => word.stem)));
    const needed = terms.filter((term) => term.needed);
    const has = (place, term) => Object.values(place.words).some((text) => text.some(term.fits));
    const rarity = needed.map((term) => Math.log(1 + places.length / (1 + places.filter((p) => has(p, term)).length)));
    const total = rarity.reduce((sum, each) => sum + each, 0);
    for (const place of places) {
      place.held = needed.filter((term) => has(place, term)).length;
      place.phrase = ["heading", "text", "code"].some((field) => phrases(terms, place.words[field]).length);
      place.score = 0;
      for (const [field, text] of Object.entries(place.words)) {
        const worth = (count) => WEIGHT[field] * count / (count + 0.5 + text.length / USUAL_LENGTH); // as in BM25
        needed.forEach((term, k) => (place.score += worth(text.filter(term.fits).length) * rarity[k] / total));
        if (field === "page") continue;
        place.score += BONUS.phrase * worth(phrases(terms, text).length);
        place.score += BONUS.asTyped * worth(place[field].toLowerCase().includes(query.toLowerCase()) ? 1 : 0);
      }
      const subject = place.words.heading.filter((word) => !stopwords.includes(word.folded));
      if (needed.every((term) => subject.some(term.fits))) { // as good as the phrase, and better if it says no more
        place.score += BONUS.heading * needed.length / subject.length;
        place.phrase = true;
      }
    }
    const own = (place) => ["heading", "text", "code"].some((field) => matches(terms, place.words[field]).length);
    const most = Math.max(1, ...places.map((place) => place.held));
    const found = places.filter((place) => needed.length && place.held === most && own(place));
    return { terms, partial: most < needed.length, found: found.sort((a, b) => b.phrase - a.phrase || b.score - a.score) };
  }

  function element(tag, ...children) {
    const node = document.createElement(tag);
    node.append(...children);
    return node;
  }

  /** The text from `from` to `to`, as strings and marks. */
  function marked(text, runs, from = 0, to = text.length) {
    const parts = [];
    for (const run of runs) {
      const [start, end] = [run[0].start, run.at(-1).end];
      if (start < from || end > to) continue;
      parts.push(text.slice(from, start), element("mark", text.slice(start, end)));
      from = end;
    }
    return [...parts, text.slice(from, to)];
  }

  function excerpt(place, terms) {
    const field = [phrases, matches].flatMap((find) => ["text", "code"].filter((f) => find(terms, place.words[f]).length))[0];
    const text = place[field ?? "text"];
    const runs = field ? matches(terms, place.words[field]) : [];
    const at = phrases(terms, place.words.heading).length ? 0 : runs[0]?.[0].start ?? 0; // its subject is what was sought
    const from = at > BEFORE ? text.lastIndexOf(" ", at - BEFORE) + 1 : 0;
    const to = `${text} `.indexOf(" ", Math.min(at + AFTER, text.length));
    return element("p", from ? "…\u00a0" : "", ...marked(text, runs, from, to), to < text.length ? "\u00a0…" : "");
  }

  function showResults(box, query) {
    for (const field of document.querySelectorAll("input[name=q]")) field.value = query;
    const { terms, partial, found } = rank(query, window.bookPlaces);
    const list = element("ul");
    list.className = "search";
    for (const place of found.slice(0, MOST_RESULTS)) {
      const link = element("a", ...marked(place.heading, matches(terms, place.words.heading)));
      link.href = `${place.file}?${new URLSearchParams({ highlight: query })}#${place.anchor}`;
      list.append(element("li", link, element("small", place.page === place.heading ? "" : place.page), excerpt(place, terms)));
    }
    const count = found.length === 1 ? "One section matches" : `${found.length} sections match`;
    const cut = found.length > MOST_RESULTS ? ` These are the best ${MOST_RESULTS}.` : "";
    const summary = element("p", !found.length ? `Nothing in the book matches “${query}”.`
      : partial ? `No section has every word of “${query}”. ${count} some of them.${cut}` : `${count} “${query}”.${cut}`);
    summary.role = "status";
    box.replaceChildren(summary, list);
  }

  /** The words of one place of this page, each with its text node. Those of the places inside it are left out. */
  function wordsOn(place) {
    const walker = document.createTreeWalker(place, NodeFilter.SHOW_TEXT);
    const found = [];
    while (walker.nextNode()) {
      const node = walker.currentNode;
      if (node.parentElement.closest(UNREAD) || node.parentElement.closest(PLACES) !== place) continue;
      found.push(...words(node.data).map((word) => ({ ...word, node })));
    }
    return found;
  }

  async function openAtMatch(query) {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    const place = target?.closest(PLACES);
    if (!place) return;
    const text = wordsOn(place);
    const runs = matches(termsOf(query, new Set(text.map((word) => word.stem))), text);
    const pieces = runs.flatMap((run) => [...Map.groupBy(run, (word) => word.node).values()]);
    for (const [node, own] of Map.groupBy(pieces, (piece) => piece[0].node)) node.replaceWith(...marked(node.data, own));
    const marks = [...place.querySelectorAll("mark")];
    const first = marks.find((mark) => !mark.closest("pre")) ?? marks[0];
    if (!first) return;
    if (document.readyState !== "complete") await new Promise((done) => addEventListener("load", done));
    for (let fold = first; (fold = fold.parentElement.closest("details")); ) fold.open = true;
    first.closest(".toggle-hidden")?.querySelector(".toggle-button")?.click();
    await window.MathJax?.startup?.promise; // typesetting moves the text
    target.scrollIntoView({ behavior: "instant" });
    if (first.getBoundingClientRect().bottom > 0.7 * innerHeight) {
      first.scrollIntoView({ block: "center", inline: "nearest", behavior: "instant" });
    }
    addEventListener("keydown", ({ key }) => key === "Escape" && marks.forEach((mark) => mark.replaceWith(...mark.childNodes)));
  }

  const address = new URL(location);
  const [asked, sought] = ["q", "highlight"].map((name) => address.searchParams.get(name)?.trim());
  if (sought) {
    address.searchParams.delete("highlight"); // so that a copied address is that of the section
    history.replaceState(history.state, "", address);
  }
  addEventListener("DOMContentLoaded", () => {
    const box = document.getElementById("search-results");
    if (box && asked) showResults(box, asked);
    else if (sought) openAtMatch(sought);
  });
})();
