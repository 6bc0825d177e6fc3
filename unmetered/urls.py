from datetime import date

from django.urls import path, register_converter

from portal.web import menu
from unmetered.bills import months
from unmetered.views import billing, bills, calendars, corrections, council, customers, inventory, item_types


class MonthConverter:
    regex = r"\d{4}-\d\d"

    def to_python(self, text: str) -> date:
        return months.parse(text)

    def to_url(self, month: date) -> str:
        return f"{month:%Y-%m}"


register_converter(MonthConverter, "billing_month")

MONTH, LIST = "months/<billing_month:month>", "council-lists/<int:list_id>"
CUSTOMER = "customers/<int:grouped_mprn>"

app_name = "unmetered"
urlpatterns = [
    path("mprns/", inventory.mprn_list, name="mprns"),
    path("mprns/add/", inventory.add_mprn, name="add-mprn"),
    path("mprns/rows/", inventory.row_list, name="inventory-rows"),
    path("mprns/<int:mprn>/", inventory.inventory_page, name="inventory"),
    path("mprns/<int:mprn>/item/", inventory.set_item, name="set-item"),
    path("customers/", customers.customer_list, name="customers"),
    path(f"{CUSTOMER}/", customers.customer_page, name="customer"),
    path(f"{CUSTOMER}/name/", customers.name_customer, name="name-customer"),
    path(f"{CUSTOMER}/<billing_month:month>/", customers.statement_page, name="statement"),
    path(f"{CUSTOMER}/<billing_month:month>/statement.<slug:ending>", customers.statement_file, name="statement-file"),
    path("types/", item_types.type_list, name="types"),
    path("types/set/", item_types.set_type, name="set-type"),
    path("calendars/", calendars.calendar_list, name="calendars"),
    path("calendars/year/", calendars.calendar_page, name="calendar"),
    path("calendars/hours/", calendars.set_hours, name="set-hours"),
    path("calendars/generate/", calendars.generate, name="generate-calendar"),
    path("calendars/dimming/", calendars.set_dimming, name="set-dimming"),
    path("council-lists/", council.list_of_lists, name="council-lists"),
    path("council-lists/upload/", council.upload, name="upload-list"),
    path(f"{LIST}/", council.list_page, name="council-list"),
    path(f"{LIST}/incomplete-rows.csv", council.incomplete_rows, name="list-incomplete-rows"),
    path(f"{LIST}/file/", council.original_file, name="list-file"),
    path(f"{LIST}/withdraw/", council.withdraw, name="withdraw-list"),
    *(path(f"{LIST}/{step}/", getattr(council, step), name=f"list-{step}") for step in council.STEPS),
    path("months/", billing.month_list, name="months"),
    path("months/choose/", billing.choose_month, name="choose-month"),
    path(f"{MONTH}/", billing.month_page, name="month"),
    path(f"{MONTH}/preview/", billing.preview, name="preview"),
    path(f"{MONTH}/bill/", billing.bill, name="bill-month"),
    path("bills/", bills.bill_list, name="bills"),
    path("bills/<path:reference>/reverse/", bills.reverse_bill, name="reverse"),
    path("bills/<path:reference>/", bills.bill_page, name="bill"),
    path("corrections/", corrections.correction_list, name="corrections"),
    path("corrections/rebill/", corrections.rebill, name="rebill"),
    path("corrections/rebill/selected/", corrections.rebill_selected, name="rebill-selected"),
    path("corrections/leave/", corrections.leave_unbilled, name="leave-unbilled"),
    path("corrections/<int:mprn>/<billing_month:month>/", corrections.correction_page, name="correction"),
]

menu.add(
    "Unmetered",
    (5, "Customers", "unmetered:customers"),
    (10, "Technical MPRNs", "unmetered:mprns"),
    (20, "Bills", "unmetered:bills"),
    (30, "Monthly billing", "unmetered:months"),
    (40, "Corrections", "unmetered:corrections"),
    (50, "Councils' lists", "unmetered:council-lists"),
)
menu.add("Set-up", (50, "Item types", "unmetered:types"), (51, "Burning-hours calendars", "unmetered:calendars"))
