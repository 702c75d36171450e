// Replaces the picture of each chart with the chart itself, laid out for the width that the page gives it.

const NARROW = 500; // pixels; below this, panels and legend entries are stacked

function resize(view, width, narrow) {
  if (view.hconcat && narrow) {
    view.vconcat = view.hconcat;
    delete view.hconcat;
  }
  if (view.hconcat) view.hconcat.forEach((panel) => resize(panel, width / view.hconcat.length, narrow));
  else if (view.vconcat) view.vconcat.forEach((panel) => resize(panel, width, narrow));
  else if (!view.facet && !view.repeat && !view.concat) {
    view.width = width;
    view.layer?.forEach((layer) => resize(layer, width, narrow));
  }
}

async function draw(box, text, alt, previous) {
  const room = box.clientWidth;
  const narrow = room < NARROW;
  const holder = document.createElement("div");
  const embed = (width) => {
    const spec = JSON.parse(text);
    resize(spec, width, narrow);
    if (narrow) spec.config.legend = { ...spec.config.legend, direction: "vertical" };
    for (const param of spec.params ?? []) {
      if (previous && param.bind?.input && !param.select) param.value = previous.signal(param.name);
    }
    return vegaEmbed(holder, spec, { actions: false, renderer: "svg" });
  };
  // Axes and labels take room beside the plot, and only a first drawing tells how much.
  const first = await embed(room);
  const beside = Number(holder.querySelector("svg").getAttribute("width")) - room;
  first.finalize();
  const { view } = await embed(Math.max(room / 2, room - beside));
  holder.querySelector("svg").setAttribute("role", "img");
  holder.querySelector("svg").setAttribute("aria-label", alt);
  previous?.finalize();
  box.replaceChildren(holder);
  return view;
}

for (const box of document.querySelectorAll("div.sliders")) {
  const text = box.querySelector("script").textContent;
  const alt = box.querySelector("img").alt;
  let drawn = Promise.resolve();
  let width = 0;
  new ResizeObserver(() => {
    if (box.clientWidth === 0 || Math.abs(box.clientWidth - width) < 20) return; // folded, or only a scroll bar
    width = box.clientWidth;
    drawn = drawn.then((view) => draw(box, text, alt, view));
  }).observe(box);
}
