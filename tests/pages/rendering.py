"""Shows crawled pages in Chromium, with the portal's own static files, and no server."""

from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from django.conf import settings
from django.contrib.staticfiles import finders

ORIGIN = "http://127.0.0.1"
LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 800}
# Loading axe-core afresh for each page would take most of the time, so pages with the same head share a document.
_SWAP = """html => {
    const next = new DOMParser().parseFromString(html, "text/html");
    document.title = next.title;
    document.body.replaceWith(next.body);
}"""
_SCROLLING_PAGE = "document.documentElement.scrollWidth > innerWidth"
_SCROLLING_TABLES = "[...document.querySelectorAll('.table')].some(box => box.scrollWidth > box.clientWidth + 1)"
_FIGURES_OUT_OF_VIEW = """[...document.querySelectorAll('.table')].some(box =>
    [...box.querySelectorAll('td.number')].some(cell =>
        cell.getBoundingClientRect().right > box.getBoundingClientRect().right + 1))"""
_AXE = """async repeats => {
    if (repeats) document.querySelectorAll("header.top > *, .frame > nav > *").forEach(part => part.remove());
    document.querySelectorAll("tbody tr:nth-child(n+9)").forEach(row => row.remove());
    const mild = axe._audit.rules.filter(rule => ["minor", "moderate"].includes(rule.impact));
    const rules = Object.fromEntries(mild.map(rule => [rule.id, {enabled: false}]));  // they find nothing grave
    const found = await axe.run({resultTypes: ["violations"], rules});
    const grave = found.violations.filter(v => ["serious", "critical"].includes(v.impact));
    return grave.map(v => `${v.id} at ${v.nodes[0].target}`);
}"""


def faults(page, visits, fetched=()):
    """What is wrong with each page at a laptop's width and a phone's. `fetched` is what their scripts ask for."""
    served = {made.url: made for made in (*visits, *fetched)}

    def answer(route):
        url = route.request.url.removeprefix(ORIGIN)
        if url in served:
            route.fulfill(body=served[url].content, content_type=served[url].content_type)
        elif url.startswith(settings.STATIC_URL):
            route.fulfill(path=finders.find(urlsplit(url).path.removeprefix(settings.STATIC_URL)))
        else:
            route.abort()

    page.route("**/*", answer)
    found, loaded, frames, axe = [], None, set(), Axe().axe_script
    for made in sorted(visits, key=_assets):
        has_scripts = bool(made.tree.xpath("//script"))
        if _assets(made) == loaded and not has_scripts:
            page.evaluate(_SWAP, made.content.decode())
        else:
            page.goto(ORIGIN + made.url, wait_until="networkidle" if has_scripts else "load")
            page.evaluate(axe)
            loaded = _assets(made)
        page.set_viewport_size(PHONE)
        wrong = ["the page scrolls sideways on a phone"] if page.evaluate(_SCROLLING_PAGE) else []
        if page.evaluate(_FIGURES_OUT_OF_VIEW):
            wrong.append("a table's figures are off a phone's screen")
        page.set_viewport_size(LAPTOP)
        if page.evaluate(_SCROLLING_TABLES):
            wrong.append("a table scrolls sideways on a laptop")
        wrong += page.evaluate(_AXE, (frame := _frame(made)) in frames)
        frames.add(frame)
        found += [f"{made.url}: {fault}" for fault in wrong]
    return found


def _frame(made):
    """The sorts of element in a page's header and menu, which axe need see only once."""
    parts = made.tree.xpath("//header[@class='top']//* | //nav[@class='side']//*")
    return frozenset((part.tag, part.get("class"), *part.attrib) for part in parts)


def _assets(made):
    return made.tree.xpath("//link/@href | //script/@src")
