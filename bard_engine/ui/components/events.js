// What a component keeps between the calls that bring it new data. `start` runs once.
function connect(component, start) {
  const root = component.parentElement;
  const link = (root.bardLink ??= { root, unseen: [], sent: 0 });
  const fresh = !link.data;
  if (link.data?.session !== component.data.session) Object.assign(link, { unseen: [], sent: 0 });
  link.data = component.data;
  link.unseen = link.unseen.filter((event) => event.number > link.data.seen);
  link.send = (event) => {
    link.sent = Math.max(Date.now(), link.sent + 1, link.data.seen + 1);
    link.unseen.push({ ...event, number: link.sent, session: link.data.session });
    root.dataset.bardBusy = "";
    component.setStateValue("events", [...link.unseen]);
  };
  if (!link.unseen.length) delete root.dataset.bardBusy;
  if (fresh) start(link);
  return link;
}

// Listen to the whole window for as long as the component is on the page.
function listen(link, type, listener) {
  const whileShown = (event) =>
    link.root.isConnected ? listener(event) : window.removeEventListener(type, whileShown, true);
  window.addEventListener(type, whileShown, true);
}

function add(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}
