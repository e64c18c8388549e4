// A Plotly figure that reports clicks and changes of its range, can fill the window, and saves itself.
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false };
const SETTLE_MS = 140;
const CLICK_PIXELS = 4;

// The hidden chart of `load_plotly` brings the library.
async function plotly() {
  while (!window.Plotly) await new Promise((resolve) => setTimeout(resolve, 20));
  return window.Plotly;
}

function heightFor(link, natural) {
  if (link.data.fill === null) return natural;
  const scrolled = link.root.closest("[data-testid=stMain]")?.scrollTop ?? 0;
  const room = window.innerHeight - link.plot.getBoundingClientRect().top - scrolled - link.data.fill;
  return room > 0.8 * natural ? Math.floor(room) : natural;
}

async function draw(link) {
  const Plotly = await plotly();
  // An answer to an earlier gesture would pull the figure back from under the hand.
  if (link.unseen.length || link.timer || link.pressed || !link.root.isConnected) return;
  const style = getComputedStyle(link.plot);
  const size = { width: link.plot.clientWidth, height: heightFor(link, link.data.height) };
  const state = JSON.stringify([size, style.color, link.data.seen]) + link.data.figure + link.data.preview;
  if (state === link.drawn || !size.width) return;
  link.drawn = state;
  const { data, layout } = JSON.parse(link.data.figure);
  const previewed = link.data.preview;
  link.paper = style.getPropertyValue("--st-background-color").trim() || "white";
  const font = { color: style.color, family: style.fontFamily };
  const look = { font, paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)" };
  const hoverlabel = { bgcolor: link.paper, bordercolor: "#8A8F98", font, align: "left" };
  link.plot.style.height = `${size.height}px`;
  await Plotly.react(link.plot, data, { ...look, ...layout, ...size, hoverlabel }, { ...CONFIG, scrollZoom: link.data.wheel });
  if (!link.listening) {
    link.listening = true;
    link.plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && moved(link));
  }
  link.preview = JSON.parse(previewed ?? null);
  preview(link);
  link.plot.dataset.drawings = Number(link.plot.dataset.drawings ?? 0) + 1;
}

function moved(link) {
  clearTimeout(link.timer);
  link.root.dataset.bardBusy = "";
  link.timer = setTimeout(() => {
    link.timer = 0;
    const { xaxis, meta } = link.plot.layout;
    link.send({ chrom: meta.chrom, range: [...xaxis.range] });
  }, SETTLE_MS);
}

function clicked(link, event) {
  const layout = link.plot.layout;
  for (const area of link.plot.querySelectorAll(".nsewdrag")) {
    const box = area.getBoundingClientRect();
    if (event.clientY < box.top || event.clientY > box.bottom || event.clientX > box.right) continue;
    const [low, high] = layout.xaxis.range;
    const perPixel = (high - low) / box.width;
    const samples = layout.meta.samples?.[area.dataset.subplot.slice(1)] ?? [];
    const row = Math.min(Math.floor(((event.clientY - box.top) / box.height) * samples.length), samples.length - 1);
    return link.send({
      chrom: layout.meta.chrom,
      x: low + (event.clientX - box.left) * perPixel,
      slack: CLICK_PIXELS * perPixel,
      sample: samples[row] ?? null,
      label: event.clientX < box.left,
      shift: event.shiftKey,
    });
  }
}

function save(link, format) {
  const { data, layout } = link.plot;
  const size = { width: layout.width, height: layout.height, scale: format === "png" ? 2 : 1 };
  const figure = { data, layout: { ...layout, paper_bgcolor: link.paper } };
  window.Plotly.downloadImage(figure, { format, filename: link.data.name, ...size });
}

function start(link) {
  const frame = add(link.root, "div", "bard-chart");
  link.plot = add(frame, "div");
  link.plot.style.height = `${link.data.height}px`;
  if (link.data.name) {
    const buttons = add(frame, "div", "bard-save");
    // Without a margin to stand in, they would hide some of the figure.
    buttons.classList.toggle("shy", JSON.parse(link.data.figure).layout.margin.r < 40);
    for (const format of ["png", "svg"]) {
      const button = add(buttons, "button", "", format.toUpperCase());
      button.title = `Save this figure as ${format.toUpperCase()}`;
      button.onclick = () => save(link, format);
    }
  }
  const press = (event) => event.button === 0 && !link.data.mute && (link.pressed = event);
  link.plot.addEventListener("pointerdown", press, true);
  listen(link, "pointercancel", () => (link.pressed = null));
  listen(link, "pointerup", (event) => {
    const pressed = link.pressed;
    link.pressed = null;
    if (!pressed) return;
    if (Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < CLICK_PIXELS) clicked(link, event);
    setTimeout(() => draw(link), SETTLE_MS);
  });
  if ("preview" in link.data) followSlider(link, () => preview(link));
  listen(link, "resize", () => draw(link));
  const watchers = [ResizeObserver, MutationObserver].map(
    (Watcher) =>
      new Watcher(() => {
        if (link.root.isConnected) return requestAnimationFrame(() => draw(link));
        watchers.forEach((watcher) => watcher.disconnect());
        window.Plotly?.purge(link.plot);
      }),
  );
  // The page's height changes when something appears above the figure, and the app's class with the theme.
  for (const element of [frame, link.root.closest("[data-testid=stMainBlockContainer]")]) {
    if (element) watchers[0].observe(element);
  }
  watchers[1].observe(document.querySelector("[data-testid=stApp]"), { attributeFilter: ["class"] });
}

export default function (component) {
  draw(connect(component, start));
}
