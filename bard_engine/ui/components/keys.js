// Turns keys into actions, unless the user is typing.
const TYPING = "input, textarea, select, [contenteditable=true], [role=slider], [role=listbox], [role=dialog]";

export default function (component) {
  connect(component, (link) =>
    listen(link, "keydown", (event) => {
      const key = event.key.toLowerCase();
      // Once a comment is saved, the keys judge again.
      if (key === "enter" && event.target.closest?.(".st-key-comment")) setTimeout(() => event.target.blur());
      const action = link.data.actions[key];
      const modified = event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z");
      // A slider keeps the focus after it is moved, and has no use for letters.
      const onSlider = event.target.matches?.("[type=range], [role=slider]") && key.length === 1;
      if (!action || modified || (event.target.closest?.(TYPING) && !onSlider)) return;
      event.preventDefault();
      event.stopImmediatePropagation();
      if (action === "comment") document.querySelector(".st-key-comment input")?.focus();
      // A key that is held down may move on, but never judges.
      else if (!event.repeat || (key.startsWith("arrow") && !link.unseen.length)) link.send({ action });
    }),
  );
}
