// Reports Back and Forward, and the window's height.

// A change of page rewrites the address up to three times. Back should undo it in one step, so only the first
// rewrite after each of the user's actions makes an entry in the history.
function oneEntryPerAction() {
  if (window.bardHistory) return;
  const state = (window.bardHistory = { acted: false });
  for (const type of ["pointerdown", "keydown", "wheel"]) {
    window.addEventListener(type, () => (state.acted = true), { capture: true, passive: true });
  }
  window.addEventListener("popstate", () => (state.acted = false), true);
  const push = history.pushState.bind(history);
  history.pushState = (...entry) => {
    if (state.acted) push(...entry);
    else history.replaceState(...entry);
    state.acted = false;
  };
}

function reportHeight(link) {
  if (Math.abs(window.innerHeight - link.data.height) > 40 && !link.unseen.length) {
    link.send({ height: window.innerHeight });
  }
}

// An event reruns the page that is on screen, so it must wait until Streamlit has gone to the page of the address.
function reportAddress(link) {
  if (link.visit?.page !== link.data.page) return;
  link.send({ address: link.visit.address });
  link.visit = null;
}

export default function (component) {
  const link = connect(component, (link) => {
    oneEntryPerAction();
    listen(link, "popstate", () => {
      const address = Object.fromEntries(new URLSearchParams(location.search));
      link.visit = { address, page: location.pathname.split("/").at(-1) };
      reportAddress(link);
    });
    listen(link, "resize", () => {
      clearTimeout(link.timer);
      link.timer = setTimeout(() => reportHeight(link), 300);
    });
  });
  reportAddress(link);
  reportHeight(link);
}
