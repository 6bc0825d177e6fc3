"""Does what the README and the tour tell a newcomer to do, by reading their words."""

import re
from pathlib import Path
from urllib.parse import urlencode, urljoin, urlsplit

from portal.market import clock
from tests.pages.crawling import visit

ROOT = Path(__file__).parents[2]


class Newcomer:
    def __init__(self, person):
        self.person = person
        self.page = visit(person, "/")

    def go(self, link):
        self.page = visit(self.person, urljoin(self.page.url, link))
        if self.page.location:
            self.go(self.page.location)
        assert self.page.status == 200, link

    def find(self, path, **words):
        found = self.page.tree.xpath(path, **words)
        assert found, f"{self.page.url} has no {path} {words}"
        return found[0]

    def open(self, name):
        self.go(self.find("//a[normalize-space()=$name]/@href", name=name))

    def choose_first(self):
        self.go(self.find("//main//tbody//a/@href"))

    def submit(self, field, value):
        form = next(field.iterancestors("form"))
        dates = dict.fromkeys(form.xpath(".//input[@name='date']/@name"), clock.today() - clock.DAY)
        action, fields = form.get("action") or urlsplit(self.page.url).path, {field.name: value} | dates
        self.go(self.person.post(action, fields).url if form.method == "POST" else f"{action}?{urlencode(fields)}")

    def follow(self, step):
        """A bold name is opened after "open" or "then", and must otherwise be on the page."""
        actions = r"set \*\*(.+?)\*\* to \*\*(.+?)\*\*|(open |then )?\*\*(.+?)\*\*|`(\d+)`|(choose)"
        for label, option, opens, name, typed, chooses in re.findall(actions, step, re.IGNORECASE):
            if label:
                field = self.find("//main//select[@id=//label[starts-with(., $label)]/@for]", label=label)
                self.submit(field, field.xpath("option[starts-with(., $text)]/@value", text=option)[0])
            elif opens:
                self.open(name)
            elif typed:
                self.submit(self.find("//main//form//input[@type='text' or @type='search']"), typed)
            elif chooses:
                self.choose_first()
            else:
                self.find("//main//*[not(self::option)][normalize-space()=$name]", name=name)


def first_step():
    """The README's username, and what it says to do."""
    return re.search(r"Sign in as `(.+?)`(.+)", (ROOT / "README.md").read_text(encoding="utf-8")).groups()


def tour():
    """Each section's username, and its steps."""
    _, *sections = (ROOT / "docs" / "tour.md").read_text(encoding="utf-8").split("\n## ")
    return [(re.search(r"as `(.+)`", text)[1], re.findall(r"^\d+\. (.+)", text, re.MULTILINE)) for text in sections]
