// Keeps a page current. Every page also works without this script.

let refreshEvery = Number(document.body.dataset.refresh);
/** How far the server's clock is ahead of the browser's, in milliseconds. */
const skew = Number(document.body.dataset.now) - Date.now();

/**
 * Spells a time left as the server does.
 * @param {number} milliseconds
 * @returns {string}
 */
function countdown(milliseconds) {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
  const pad = (/** @type {number} */ n) => String(Math.floor(n) % 60).padStart(2, "0");
  if (seconds >= 2 * 86400) return `${Math.floor(seconds / 86400)} days`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)}:${pad(seconds)}`;
  return `${Math.floor(seconds / 3600)}:${pad(seconds / 60)}:${pad(seconds)}`;
}

function tick() {
  for (const time of document.querySelectorAll("time.countdown")) {
    const left = Date.parse(time.getAttribute("datetime") ?? "") - Date.now() - skew;
    if (time.textContent !== countdown(left)) time.textContent = countdown(left);
    if (left <= 0) document.getElementById("password")?.replaceChildren("no longer valid");
  }
}

/**
 * @param {Node} node
 * @returns {string} what tells a node from its siblings
 */
function kind(node) {
  return node instanceof Element ? `${node.nodeName}#${node.getAttribute("id") ?? ""}` : node.nodeName;
}

/**
 * Makes a node equal to a fresh one, in place, so that focus, typed text and open details survive.
 * @param {Node} shown
 * @param {Node} fresh
 */
function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (!(shown instanceof Element && fresh instanceof Element)) {
    shown.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of shown.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  patchChildren(shown, fresh);
}

/**
 * Never moves a node that stays, since that would take the focus from it.
 * @param {Element} shown
 * @param {Element} fresh
 */
function patchChildren(shown, fresh) {
  const coming = new Set([...fresh.childNodes].map(kind));
  const named = new Map([...shown.children].filter((child) => child.hasAttribute("id")).map((child) => [kind(child), child]));
  for (const child of [...shown.childNodes]) {
    if (!coming.has(kind(child))) child.remove();
  }
  let next = shown.firstChild;
  for (const wanted of [...fresh.childNodes]) {
    const namesake = named.get(kind(wanted));
    while (next && namesake?.parentNode === shown && next !== namesake) next = drop(next);
    if (next && kind(next) === kind(wanted)) {
      patch(next, wanted);
      next = next.nextSibling;
    } else {
      shown.insertBefore(wanted, next);
    }
  }
  while (next) next = drop(next);
}

/**
 * @param {ChildNode} node
 * @returns {ChildNode | null} the node that followed it
 */
function drop(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

/** @returns {Promise<boolean>} whether the console answered */
async function refresh() {
  const answer = await fetch(location.href, { headers: { "Permsync-Refresh": "1" }, signal: AbortSignal.timeout(30_000) });
  if (answer.status === 401) location.reload();
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  refreshEvery = Number(page.body.dataset.refresh) || refreshEvery;
  const fresh = page.getElementById("main");
  const shown = document.getElementById("main");
  if (shown && fresh) patch(shown, fresh);
  tick();
  return fresh !== null;
}

async function keepCurrent() {
  const started = performance.now();
  if (!document.hidden) {
    const answered = await refresh().catch(() => false);
    document.getElementById("stale")?.toggleAttribute("hidden", answered);
  }
  // A page that is slow to make is asked for less often.
  setTimeout(keepCurrent, Math.max(refreshEvery, 5 * (performance.now() - started)));
}

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("[role=search] input");
  if (event.key === "/" && search instanceof HTMLInputElement && !(event.target instanceof HTMLInputElement)) {
    event.preventDefault();
    search.focus();
  }
});

// On a phone the menu scrolls sideways.
const current = document.querySelector("nav [aria-current]");
if (current instanceof HTMLElement) current.parentElement?.scrollTo({ left: current.offsetLeft - 48 });

setInterval(tick, 250);
if (refreshEvery > 0) setTimeout(keepCurrent, refreshEvery);
