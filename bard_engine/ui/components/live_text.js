// Lays the texts for the dragged gamma over those on the page. React owns those, so only attributes are set.
function show(link) {
  const step = link.root.isConnected ? draggedStep(link.data.steps) : null;
  document.querySelectorAll(link.data.selector).forEach((element, number) => {
    const text = step === null ? undefined : link.data.texts[step][number];
    if (text === undefined) delete element.dataset.bardLive;
    else element.dataset.bardLive = text ?? "…";
  });
}

export default function (component) {
  show(connect(component, (link) => followSlider(link, () => show(link))));
}
