// Draws the cut-off, the regions and the calls' outlines for the dragged gamma on a canvas over the viewer.
// Plotly would draw the whole heatmap again, which takes several times as long as a step of the slider may.
const REPLACED_TRACES = ["regions", "rejected"];
const REPLACED_OUTLINES = ["calls", "rejected calls"];
// As in the heatmap: around a speck, or on thin rows, an outline takes its call's colour.
const ROOMY_SHARE = 0.01;
const ROOMY_ROW_PIXELS = 8.5;
const SPECK_PIXELS = 2.5;

function preview(link) {
  const step = link.preview ? draggedStep(link.preview.steps) : null;
  if (step === null && !link.canvas) return;
  if (step === null || !link.canvas || link.covered !== link.drawn) showOwnDrawing(link, step === null);
  link.covered = link.drawn;
  if (step === null) {
    link.canvas.remove();
    link.canvas = null;
    return;
  }
  link.canvas ??= add(link.plot.parentElement, "canvas", "bard-preview");
  const { width, height } = link.plot.layout;
  Object.assign(link.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  Object.assign(link.canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = link.canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const { xaxis } = link.plot._fullLayout;
  const inView = (x) => Math.min(Math.max(x, xaxis._offset), xaxis._offset + xaxis._length);
  const edges = link.preview.edges.map((edge) => inView(pixel(xaxis, edge)));
  const counts = { calls: drawCalls(link, pen, step, edges), regions: drawRegions(link, pen, step, edges) };
  drawCutOff(link, pen, step);
  Object.assign(link.canvas.dataset, { step, ...counts });
}

function showOwnDrawing(link, isShown) {
  const names = [...REPLACED_TRACES, ...(link.preview?.calls || isShown ? REPLACED_OUTLINES : [])];
  const all = (selector) => [...link.plot.querySelectorAll(selector)];
  const traces = all(".trace").filter((element) => names.includes(element.__data__?.[0]?.trace?.name));
  const note = all(".annotation").filter((element) => element.textContent.startsWith("cut-off"));
  for (const element of [...traces, ...note, ...all(".shapelayer path[data-index='0']")]) {
    element.style.visibility = isShown ? "" : "hidden";
  }
}

function pixel(axis, value) {
  return axis._offset + axis.l2p(value);
}

function drawCutOff(link, pen, step) {
  const { xaxis, yaxis, font } = link.plot._fullLayout;
  const [cutOff, words] = link.preview.cutOffs[step];
  const y = pixel(yaxis, cutOff);
  const right = xaxis._offset + xaxis._length;
  pen.fillStyle = link.preview.cutOffColour;
  for (let x = xaxis._offset; x < right; x += 18) pen.fillRect(x, y - 0.5, Math.min(9, right - x), 1);
  Object.assign(pen, { fillStyle: font.color, font: `11px ${font.family}` });
  pen.fillText("cut-off", right + 2, y - 3);
  pen.fillText(words, right + 2, y + 11);
}

function drawRegions(link, pen, step, edges) {
  const y = pixel(link.plot._fullLayout.yaxis, link.preview.regionLevel);
  for (const [colour, first, last] of link.preview.regions[step]) {
    pen.fillStyle = link.preview.colours[colour];
    pen.fillRect(edges[first], y - 2, Math.max(edges[last] - edges[first], 1), 4);
  }
  return link.preview.regions[step].length;
}

function drawCalls(link, pen, step, edges) {
  const layout = link.plot._fullLayout;
  const rows = [];
  for (const [name, samples] of Object.entries(link.plot.layout.meta.samples)) {
    const axis = layout[name.replace("y", "yaxis")];
    const height = axis._length / samples.length;
    samples.forEach((sample, row) => (rows[sample] = { top: axis._offset + row * height, height }));
  }
  const calls = (link.preview.calls ?? []).filter((call) => call[0] <= step);
  const specks = new Specks(link, pen);
  const outlines = [];
  for (const call of calls) {
    const left = edges[call[3]];
    const width = edges[call[4]] - left;
    const { top, height } = rows[call[2]];
    if (width < SPECK_PIXELS) specks.fill(call[1], left, top, width, height);
    else outlines.push({ colour: call[1], left, top, width, height });
  }
  specks.draw();
  for (const { colour, left, top, width, height } of outlines) {
    const isRoomy = colour > 1 && height >= ROOMY_ROW_PIXELS && width > ROOMY_SHARE * layout.xaxis._length;
    pen.strokeStyle = isRoomy ? link.preview.ink : link.preview.colours[colour];
    pen.strokeRect(left, top, width, height);
  }
  return calls.length;
}

// Calls too narrow to have an inside. A genome has tens of thousands, so their pixels are set directly.
class Specks {
  constructor(link, pen) {
    this.pen = pen;
    this.image = pen.createImageData(link.canvas.width, link.canvas.height);
    this.pixels = new Uint32Array(this.image.data.buffer);
    const bytes = link.preview.colours.flatMap((hex) => [...hex.match(/\w\w/g).map((pair) => parseInt(pair, 16)), 255]);
    this.colours = new Uint32Array(new Uint8Array(bytes).buffer);
    this.scale = devicePixelRatio;
  }

  fill(colour, left, top, width, height) {
    const { scale, image } = this;
    for (let y = Math.floor(top * scale); y < (top + height) * scale; y++) {
      const start = y * image.width + Math.floor(left * scale);
      for (let x = 0; x < width * scale; x++) this.pixels[start + x] = this.colours[colour];
    }
  }

  draw() {
    this.pen.putImageData(this.image, 0, 0);
  }
}
