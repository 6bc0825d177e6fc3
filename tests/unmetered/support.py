"""Ways to send a council's list. Every lamp burns all day, so a watt is 0.72 kWh in a month of 30 days."""

from decimal import Decimal

USUAL = ("--watts", "Wattage", "--calendar", "Continuous", "--circuit-watts")
API = "/api/v1/unmetered/council-lists/"


def take(lights, rows, *options, day="2025-01-01", mprn=None):
    return lights.market.command(
        "load_asset_list", mprn or lights.FIRST, lights.market.file(rows), "--from", day, *options
    )


def watts(lights, month="2025-04"):
    lights.bill(month)
    return {mprn: kwh / Decimal("0.72") for mprn, _, _, kwh in lights.sent()}


def send(api, content, **choices):
    usual = {"name": "lamps.csv", "mprn": 81000000001, "effective_from": "2025-01-01", "watts": "Wattage"}
    query = usual | {"calendar": "Continuous", "circuit_watts": "true"} | choices
    return api.post(API, content, content_type="application/octet-stream", query_params=query)
