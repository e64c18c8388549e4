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
  drawCutOff(link, pen, step);
  const { _offset: left, _length: length } = link.plot._fullLayout.xaxis;
  pen.beginPath();
  pen.rect(left, 0, length, height);
  pen.clip();
  const counts = { regions: drawRegions(link, pen, step), calls: drawCalls(link, pen, step) };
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

function span(link, first, last) {
  const [left, right] = [first, last].map((edge) => pixel(link.plot._fullLayout.xaxis, link.preview.edges[edge]));
  return [left, Math.max(right - left, 1)];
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

function drawRegions(link, pen, step) {
  const y = pixel(link.plot._fullLayout.yaxis, link.preview.regionLevel);
  for (const [first, last, colour] of link.preview.regions[step]) {
    const [left, width] = span(link, first, last);
    pen.fillStyle = link.preview.colours[colour];
    pen.fillRect(Math.round(left), Math.round(y - 2), Math.round(width), 4);
  }
  return link.preview.regions[step].length;
}

function drawCalls(link, pen, step) {
  const layout = link.plot._fullLayout;
  const rows = new Map();
  for (const [name, samples] of Object.entries(link.plot.layout.meta.samples)) {
    const axis = layout[name.replace("y", "yaxis")];
    const height = axis._length / samples.length;
    samples.forEach((sample, row) => rows.set(sample, [axis._offset + row * height, height]));
  }
  const calls = (link.preview.calls ?? []).filter((call) => call[4] <= step);
  let lastStyle = null;
  for (const [first, last, colour, sample] of calls) {
    const [left, width] = span(link, first, last);
    const [top, height] = rows.get(sample);
    const isRoomy = colour > 1 && height >= ROOMY_ROW_PIXELS && width > ROOMY_SHARE * layout.xaxis._length;
    const style = isRoomy ? link.preview.ink : link.preview.colours[colour];
    if (style !== lastStyle) pen.strokeStyle = pen.fillStyle = lastStyle = style;
    // A speck's outline has no inside, and whole pixels are filled far sooner than lines are drawn.
    if (Math.min(width, height) < SPECK_PIXELS) pen.fillRect(...[left, top, width + 1, height + 1].map(Math.round));
    else pen.strokeRect(left, top, width, height);
  }
  return calls.length;
}
