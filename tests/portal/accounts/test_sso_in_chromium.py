"""Single sign-on in Chromium, under the content security policy, against a real Glewlwyd on loopback."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import requests
from joserfc.jwk import ECKey
from playwright.sync_api import expect

from portal.accounts import password_links, users
from tests.support.installations import unused_port
from tests.support.servers import program, running

SHARE = Path("/usr/share")
CONFIGURATION = """
port={port}
bind_address="127.0.0.1"
external_url="http://127.0.0.1:{port}"
login_url="login.html"
api_prefix="api"
static_files_path="{folder}/webapp/"
static_files_mime_types=(
  {{extension=".html"; mime_type="text/html"}},
  {{extension=".css"; mime_type="text/css"}},
  {{extension=".json"; mime_type="application/json"}}
)
log_mode="file"
log_level="WARNING"
log_file="{folder}/glewlwyd.log"
cookie_secure=0
admin_scope="g_admin"
profile_scope="g_profile"
user_module_path="/usr/lib/glewlwyd/user"
client_module_path="/usr/lib/glewlwyd/client"
user_auth_scheme_module_path="/usr/lib/glewlwyd/scheme"
plugin_module_path="/usr/lib/glewlwyd/plugin"
hash_algorithm="SHA512"
database={{type="sqlite3"; path="{folder}/glewlwyd.sqlite3"}}
"""
STAFF_MEMBER = {"username": "n.byrne", "password": "her password at work"}


@pytest.fixture
def glewlwyd(tmp_path, live_server, settings):
    """A provider that knows the portal and one person. To a browser, its 127.0.0.1 and localhost are two sites."""
    program("glewlwyd")
    port, key = unused_port(), ECKey.generate_key()
    api = f"http://127.0.0.1:{port}/api"
    shutil.copytree(SHARE / "glewlwyd/webapp", tmp_path / "webapp", ignore=shutil.ignore_patterns("config.json"))
    shutil.copy(SHARE / "glewlwyd/templates/config.json", tmp_path / "webapp")
    with closing(sqlite3.connect(tmp_path / "glewlwyd.sqlite3")) as store:
        schema = (SHARE / "dbconfig-common/data/glewlwyd/install/sqlite3").read_text()
        store.executescript(f"BEGIN; {schema} COMMIT;")
    (tmp_path / "glewlwyd.conf").write_text(CONFIGURATION.format(port=port, folder=tmp_path))
    settings.PORTAL_URL, settings.SSO_ISSUER = live_server.url, f"{api}/oidc"
    settings.SSO_CLIENT_ID, settings.SSO_CLIENT_SECRET = "portal", "a-client-secret"
    oidc = {
        "iss": settings.SSO_ISSUER,
        "jwt-type": "ecdsa",
        "jwt-key-size": "256",
        "key": key.as_pem(private=True).decode(),
        "cert": key.as_pem(private=False).decode(),
        "jwks-show": True,
        "auth-type-code-enabled": True,
        "pkce-allowed": True,
        "pkce-required": True,
        "allowed-scope": ["openid"],
    }
    portal = {
        "client_id": settings.SSO_CLIENT_ID,
        "password": settings.SSO_CLIENT_SECRET,
        "confidential": True,
        "redirect_uri": [f"{live_server.url}/accounts/sign-in/sso/callback/"],
        "authorization_type": ["code"],
        "token_endpoint_auth_method": ["client_secret_basic"],
        "scope": [],
    }
    with running(port, "glewlwyd", f"--config-file={tmp_path}/glewlwyd.conf"):
        with requests.Session() as session:
            for method, path, body in [
                ("POST", "auth/", {"username": "admin", "password": "password"}),  # as a new Glewlwyd store has
                ("POST", "mod/plugin/", {"module": "oidc", "name": "oidc", "parameters": oidc}),
                ("POST", "client/", portal),
                ("POST", "user/", STAFF_MEMBER | {"scope": ["openid"]}),
                ("POST", "auth/", STAFF_MEMBER),
                ("PUT", "auth/grant/portal/", {"scope": "openid"}),
            ]:
                reply = session.request(method, f"{api}/{path}", json=body, timeout=30)
                assert reply.ok, (path, reply.text)
        yield


def test_an_invited_member_of_staff_links_their_work_account_and_signs_in_with_it(
    browser_page, glewlwyd, people, settings, trail
):
    settings.SSO_REQUIRED, settings.SSO_LOCAL_ADMIN, settings.SSO_TRUST_SECOND_FACTOR = True, "admin", True
    page, blocked = browser_page, []
    page.on("console", lambda line: "Content Security Policy" in line.text and blocked.append(line.text))
    user = users.invite("niamh", users.Details("niamh@example.org", "esbn"), people.admin.scope)

    page.set_default_timeout(8000)
    page.goto(password_links.url_for(user))
    page.get_by_role("button", name="Continue").click()
    page.locator("#username").fill(STAFF_MEMBER["username"])
    page.locator("#password").fill(STAFF_MEMBER["password"])
    page.locator("#password").press("Enter")
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("main")).to_contain_text("Your work account is linked")
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url("**/sign-in/**")

    page.goto("/accounts/me/")
    page.get_by_role("link", name="Sign in with your work account").click()
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("main")).to_contain_text("You sign in with your work account")
    assert (blocked, trail("Signed in")) == ([], ["niamh", "niamh"])
