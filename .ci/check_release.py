"""Checks a release's CycloneDX list: it has the pinned run-time packages, each with a licence, and nothing local."""

import json
import re
import sys
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

folder = Path(sys.argv[1])
(wheel,), (path,) = folder.glob("*.whl"), folder.glob("*.cdx.json")
listed = json.loads(path.read_text())
portal = listed["metadata"]["component"]
assert (portal["name"], portal["version"]) == ("retail-market-portal", wheel.name.split("-")[1])

pins = [Requirement(line) for line in (folder / "requirements.txt").read_text().splitlines() if line[:1].isalpha()]
pinned = {f"{canonicalize_name(pin.name)}{pin.specifier}" for pin in pins if not pin.marker or pin.marker.evaluate()}
packages = {f"{canonicalize_name(each['name'])}=={each['version']}": each for each in listed["components"]}
assert packages.keys() == pinned, f"Only in the list, or only in requirements.txt: {packages.keys() ^ pinned}"
assert not (names := [name for name, each in packages.items() if not each.get("licenses")]), f"No licence: {names}"

# A path or a registry would appear as the place from which a package is installed.
assert not (local := re.findall(r'file:/[^"]*|"/[^"]*|\w+_url=[^"]*|"distribution"', path.read_text())), local
print(f"The release lists {len(packages)} packages, each with its licence.")
