"""Tries an installed portal whose demo has been made: every command's help, and then its pages, served for real."""

import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import django
from django.core.management import get_commands, load_command_class

os.environ["DJANGO_SETTINGS_MODULE"] = "portal.settings"
django.setup()
for name, app in get_commands().items():
    assert load_command_class(app, name).create_parser("market-portal", name).format_help()

command = [Path(sys.executable).with_name("market-portal"), "demo", "--port", "0"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
    try:
        printed = ""
        while not (address := re.search(r"The portal is at (\S+)/", printed)):
            line = demo.stdout.readline()
            assert line, f"The demo stopped:\n{printed}"
            printed += line
        browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())

        def fetch(path, form=None):
            return browser.open(address[1] + path, form and urlencode(form).encode(), 60).read().decode()

        token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', fetch("/accounts/sign-in/"))[1]
        password = re.search(r"^admin +(\S+)", printed, re.MULTILINE)[1]
        home = fetch("/accounts/sign-in/", {"username": "admin", "password": password, "csrfmiddlewaretoken": token})
        menu = set(re.findall(r'<li><a href="(/[^"?]*)"', home))
        assert len(menu) > 10, "The administrator's menu is missing."
        static = {path for page in menu for path in re.findall(r'"(/static/[^"]+)"', fetch(page))}
        assert all(fetch(path) for path in static if path.endswith((".css", ".js", ".svg")))
        print(f"Served {len(menu)} pages and {len(static)} static files.")
    finally:
        demo.terminate()
assert demo.returncode == 0
