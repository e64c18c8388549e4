// Turns keys into actions, unless the user is typing.
const TYPING = "input, textarea, select, [contenteditable=true], [role=slider], [role=listbox], [role=dialog]";
const COMMENT = "[class*=st-key-comment-] input";
const MOVES = ["accepted", "rejected", "unsure", "back", "next", "undo", "redo"].map((key) => `.st-key-${key} button`);

// While the page is on its way to another row, the comment box on it is still that of the last one.
function isMoving(link) {
  const isRunning = document.querySelector("[data-testid=stApp]").dataset.testScriptState !== "notRunning";
  return link.clickedIn === link.data.drawing || isRunning || document.querySelector("[data-bard-busy]") !== null;
}

// Keys are held back until the page has arrived, and then go to that row's box. Those after Enter act as usual.
async function comment(link) {
  const held = (link.held = []);
  while (link.root.isConnected && isMoving(link)) await new Promise((resolve) => setTimeout(resolve, 20));
  const box = document.querySelector(COMMENT);
  box?.focus();
  box?.setSelectionRange(box.value.length, box.value.length);
  while (held.length && held[0] !== "Enter") {
    const key = held.shift();
    if (box) document.execCommand(key === "Backspace" ? "delete" : "insertText", false, key);
  }
  if (held.length) {
    // The box takes in what was typed before it is left, and is left before the queue moves on.
    await new Promise((resolve) => setTimeout(resolve));
    box?.blur();
    await new Promise((resolve) => setTimeout(resolve));
  }
  link.held = null;
  for (const key of held.slice(1)) link.held ? link.held.push(key) : act(link, link.data.actions[key.toLowerCase()]);
}

function act(link, action) {
  if (action === "comment") comment(link);
  else if (action) link.send({ action });
}

function pressed(link, event) {
  const key = event.key.toLowerCase();
  const modified = event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z" && key !== "y");
  const swallow = () => (event.preventDefault(), event.stopImmediatePropagation());
  if (link.held && !modified) {
    if (key.length === 1 || key === "enter" || key === "backspace") link.held.push(event.key);
    return swallow();
  }
  // Once a comment is saved, the keys judge again.
  if (key === "enter" && event.target.matches?.(COMMENT)) setTimeout(() => event.target.blur());
  const action = link.data.actions[key === "z" && event.shiftKey ? "y" : key];
  // A slider keeps the focus after it is moved, and has no use for letters.
  const onSlider = event.target.matches?.("[type=range], [role=slider]") && key.length === 1;
  if (!action || modified || (event.target.closest?.(TYPING) && !onSlider)) return;
  swallow();
  // A key that is held down may move on, but never judges.
  if (!event.repeat || (key.startsWith("arrow") && !link.unseen.length)) act(link, action);
}

export default function (component) {
  connect(component, (link) => {
    listen(link, "keydown", (event) => pressed(link, event));
    listen(link, "click", (event) => {
      if (event.target.closest?.(MOVES.join())) link.clickedIn = link.data.drawing;
      else if (event.target.matches?.(COMMENT) && !link.held && isMoving(link)) comment(link);
    });
  });
}
