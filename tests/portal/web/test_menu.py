"""The order and folding of the menu, and the trends on Home's tiles."""

from lxml import html

from portal.web import charts


def unfolded(client, url):
    return html.fromstring(client.get(url).content).xpath("//nav[@class='side']/details[@open]/summary/text()")


def test_a_roles_own_sections_come_first_and_only_they_and_the_one_in_use_are_unfolded(people):
    own = {
        "esbn": ["Exports"],
        "mrso": ["Settlement"],
        "nie": ["Unmetered"],
        "admin": ["Operations"],
        "colleague": ["Exports", "Settlement"],
        "ni_owner": ["Unmetered"],
    }
    assert {name: unfolded(getattr(people, name), "/accounts/me/") for name in own} == {
        name: [*sections, "Access"] for name, sections in own.items()
    }
    assert unfolded(people.mrso, "/exports/runs/") == ["Settlement", "Exports"]


def test_a_trend_is_drawn_to_scale_and_described_in_words():
    trend = charts.trend("kWh", [("Jan", 1000), ("Feb", 0), ("Mar", 3000), ("Apr", 2000)])
    assert [box[3] for box, _ in trend.bars] == [1 + 13, 1, 1 + 39, 1 + 26]
    assert trend.summary == "First 1,000 (Jan). Lowest 0 (Feb). Highest 3,000 (Mar). Latest 2,000 (Apr)."
    assert charts.trend("kWh", [("Jan", 0), ("Feb", 0)]) is None
