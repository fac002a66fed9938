// The keyboard. `actions` maps a key's name to a function; a digit with Shift is "Shift+1".

const REPEATING = /^(Arrow|Page|[+=-]$)/; // A key that is held down must never label anything.
const OF_A_MENU = /^(Arrow|Page|Home|End| )/;

function keyName(press) {
  // French keyboards need Shift for a digit, so whatever gives the digit counts as the digit.
  const digit = /^Digit(\d)$/.exec(press.code)?.[1];
  if (digit && press.key !== digit) return `Shift+${digit}`;
  if (press.shiftKey && press.key.startsWith("Arrow")) return `Shift+${press.key}`;
  // On a Greek or Cyrillic keyboard, a letter goes by its place.
  if (/^\P{ASCII}$/u.test(press.key) && /^Key/.test(press.code)) return press.code[3].toLowerCase();
  return press.key.length === 1 ? press.key.toLowerCase() : press.key;
}

export function setUpKeys(actions) {
  let byPointer = false;
  addEventListener("keydown", (press) => {
    byPointer = false;
    const { target } = press;
    if (document.querySelector("dialog[open]") || !press.key) return;
    if (target.matches("input[type=text], input[type=number]")) {
      if (["Enter", "Escape"].includes(press.key)) target.blur();
      return;
    }
    if (target.matches("select") && OF_A_MENU.test(press.key)) return;
    if (target.matches("input, summary") && press.key === " ") return;
    const name = keyName(press);
    if (press.altKey || ((press.ctrlKey || press.metaKey) && name !== "z")) return;
    if (!Object.hasOwn(actions, name)) return;
    press.preventDefault();
    if (!press.repeat || REPEATING.test(press.key)) actions[name]();
  });
  // Space plays. It must not also press the button that has the focus, which may be a label.
  addEventListener("keyup", (press) => {
    if (press.key === " " && press.target.matches("button:not(dialog *)")) press.preventDefault();
  });
  // After the pointer has used a control, the keys belong to the page again.
  addEventListener("pointerdown", () => {
    byPointer = true;
  });
  addEventListener("click", ({ target }) => byPointer && target.closest("button")?.blur(), true);
  addEventListener("change", ({ target }) => byPointer && target.blur());
}
