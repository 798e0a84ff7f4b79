// Text enters the page as text nodes only, since users name the sources, receivers and places.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const note = (text) => element("p", { className: "note" }, text);

/** An error whose message is the key of the words that the visitor is to read. */
export class Trouble extends Error {}

export function showFailure(text = byId("failure").dataset.text) {
  Object.assign(byId("failure"), { textContent: text, hidden: false });
}

/** Asked afresh, since the site may have been published again. */
export async function fetchJson(url) {
  const answer = await fetch(url, { cache: "no-cache" });
  if (!answer.ok) throw new Trouble("failure");
  return answer.json();
}

/** Remembers the promises of the last `size` keys, but none that fails. */
export function promiseCache(size = Infinity) {
  const known = new Map();
  return (key, make) => {
    let promise = known.get(key);
    if (!promise) {
      promise = make();
      promise.catch(() => known.delete(key));
    }
    known.delete(key);
    known.set(key, promise);
    if (known.size > size) known.delete(known.keys().next().value);
    return promise;
  };
}
