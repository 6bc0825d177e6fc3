"""A phone's authenticator app, written from RFC 6238, and the steps of signing in with it."""

import base64
import hmac
import time

from lxml import html

from tests.support.people import PASSWORD


def shown(response, element_id):
    return html.fromstring(response.content).get_element_by_id(element_id).text_content().strip()


def code_for(key, steps_ahead=0):
    counter = int(time.time() // 30) + steps_ahead
    digest = hmac.digest(base64.b32decode(key.replace(" ", "")), counter.to_bytes(8), "sha1")
    start = digest[-1] & 15
    return f"{(int.from_bytes(digest[start : start + 4]) & 0x7FFFFFFF) % 10**6:06d}"


def give_password(client, username, password=PASSWORD, **extra):
    return client.post("/accounts/sign-in/", {"username": username, "password": password}, **extra)


def give_code(client, code):
    return client.post("/accounts/sign-in/code/", {"code": code})


def first_sign_in(client, username, password=PASSWORD):
    """Returns the app's key and the recovery codes. The present code is spent, so use `steps_ahead=1` next."""
    key = shown(give_password(client, username, password, follow=True), "key")
    return key, shown(client.post("/accounts/sign-in/set-up/", {"code": code_for(key)}, follow=True), "codes").split()


def is_signed_in(client):
    return client.get("/accounts/me/").status_code == 200
