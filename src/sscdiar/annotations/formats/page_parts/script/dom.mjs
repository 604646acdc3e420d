// Small helpers for the document. Users' text only ever enters it as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Give `parent` this many children. Those that stay are not made again, so they keep the focus. */
export function withChildren(parent, count, create) {
  while (parent.children.length > count) parent.lastElementChild.remove();
  while (parent.children.length < count) parent.append(create(parent.children.length));
  return [...parent.children];
}

/** A function that moves a class to the given elements, from those that it gave the class before. */
export function marker(name) {
  let marked = [];
  return (elements) => {
    for (const old of marked) old.classList.remove(name);
    marked = elements.filter(Boolean);
    for (const now of marked) now.classList.add(name);
  };
}

const MESSAGE_MILLISECONDS = 5000;
let messageTimer;

/** Say for a few seconds what has just happened. */
export function tell(text) {
  byId("message").textContent = text;
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => byId("message").replaceChildren(), MESSAGE_MILLISECONDS);
}

export function download(name, text) {
  // With a type of text, some browsers would add ".txt" to the name.
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
}
