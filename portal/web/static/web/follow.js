// Keeps an open job's page current, and goes on to its result. Without this, the page's "Check now" link serves.
async function follow() {
  try {
    const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
    const fresh = page.getElementById("followed");
    const shown = document.getElementById("followed");
    if (!fresh) return location.reload();
    if (fresh.dataset.next) return location.replace(fresh.dataset.next);
    if (shown.innerHTML !== fresh.innerHTML) shown.replaceChildren(...fresh.childNodes);
    if (!("open" in fresh.dataset)) return;
  } catch {
    // The network may come back.
  }
  setTimeout(follow, 1000);
}
setTimeout(follow, 500);
