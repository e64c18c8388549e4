// Follows the gamma slider while it is dragged. Streamlit tells the server only on release.
const GAMMA_SLIDER = ".st-key-gamma-slider [aria-valuetext]";

// The step that the slider is on, or null while that is the one that the server has drawn.
function draggedStep(steps) {
  const step = steps?.labels.indexOf(document.querySelector(GAMMA_SLIDER)?.getAttribute("aria-valuetext")) ?? -1;
  return step < 0 || step === steps.drawn ? null : step;
}

function followSlider(link, show) {
  const watcher = new MutationObserver(() => {
    if (!link.root.isConnected) watcher.disconnect();
    show();
  });
  watcher.observe(document.body, { subtree: true, attributeFilter: ["aria-valuetext"] });
}
