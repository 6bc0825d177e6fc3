import pytest
from django.conf import settings
from django.urls import URLResolver, get_resolver, reverse

from portal.access.routes import Access
from portal.api.base import ApiView

PUBLIC = {
    *("health", "ready", "metrics", "api/v1/schema/", "api/"),
    *(f"accounts/{path}/" for path in ("sign-in", "sign-in/code", "sign-in/set-up", "sign-out")),
    *("accounts/sign-in/sso/", "accounts/sign-in/sso/callback/"),
    *("accounts/password/forgotten/", "accounts/password/<uidb64>/<token>/"),
}


def routes(patterns, prefix=""):
    for entry in patterns:
        if isinstance(entry, URLResolver):
            yield from routes(entry.url_patterns, f"{prefix}{entry.pattern}")
        else:
            yield f"{prefix}{entry.pattern}", entry.callback


def test_every_route_says_who_may_use_it():
    public = set()
    for route, view in routes(get_resolver().url_patterns):
        if hasattr(view, "cls"):
            assert issubclass(view.cls, ApiView), route
            assert view.cls.access is not ApiView.access, route
            assert view.cls.authentication_classes == ApiView.authentication_classes, route
        elif getattr(view, "is_public", False):
            public.add(route)
        else:
            assert isinstance(getattr(view, "access", None), Access), route
    assert public == PUBLIC


ROI = {"Exports", "Settlement", "Supply suspension"}
OWN = ["My account", "API tokens", "SFTP keys", "API reference"]
MANAGER = [OWN[0], "Users", *OWN[1:]]


@pytest.mark.parametrize(
    ("person", "never", "access"),
    [
        ("colleague", {"Unmetered"}, OWN),
        ("owner", {"Unmetered"}, MANAGER),
        ("ni_owner", ROI, MANAGER),
        ("esbn", {"Unmetered"}, OWN),
        ("mrso", {"Unmetered"}, OWN),
        ("nie", ROI, OWN),
        ("auditor", set(), MANAGER),
        ("admin", set(), [*MANAGER, "Reference data"]),
    ],
)
def test_each_role_has_its_own_menu_and_every_entry_opens(people, person, never, access):
    client = getattr(people, person)
    menu = dict(client.get("/accounts/me/").context["menu"])
    assert not never & set(menu)
    assert [entry["label"] for entry in menu["Access"]] == access
    urls = [entry["url"] for entries in menu.values() for entry in entries]
    assert (reverse("operations:audit") in urls) <= client.scope.is_staff
    assert {url: client.get(url, follow=True).status_code for url in urls} == dict.fromkeys(urls, 200)


def test_djangos_admin_shows_reference_data_to_administrators_and_changes_nothing(people):
    for label in settings.REFERENCE_MODELS:
        assert people.admin.get(f"/admin/{label.lower().replace('.', '/')}/?q=s").status_code == 200
    page = people.admin.get("/admin/register/supplier/?q=Second").content
    assert (b"Second Supply" in page, b"First Supply" in page) == (True, False)
    assert people.admin.get("/admin/register/").status_code == 200
    assert people.admin.post("/admin/register/supplier/", {"action": "delete_selected"}).status_code == 403
    assert people.auditor.get("/admin/register/supplier/").status_code == 403
    for path in ("login", "accounts/user", "register/supplier/add", "register/supplier/S01/change"):
        assert people.admin.get(f"/admin/{path}/").status_code == 404
