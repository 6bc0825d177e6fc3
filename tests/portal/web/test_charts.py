from portal.web import charts


def _ticks(labels):
    chart = charts.bar_chart("Export", labels, [charts.Series("Actual", [1] * len(labels))])
    return [label for _, label in chart.context["ticks"]]


def test_every_supplier_has_its_label():
    suppliers = [f"S{n:02}" for n in range(1, 21)]
    assert _ticks(suppliers) == suppliers


def test_a_month_of_dates_has_six_labels():
    assert _ticks([f"{day} Jun" for day in range(1, 31)]) == [f"{day} Jun" for day in (1, 6, 11, 16, 21, 26)]


def test_a_few_bands_are_all_labelled_and_many_long_dates_do_not_collide():
    bands = [f"{n * 30 + 1} to {n * 30 + 30}" for n in range(7)]
    assert _ticks(bands) == bands
    assert _ticks([f"{day} Jun 2026" for day in range(1, 31)]) == [f"{day} Jun 2026" for day in (1, 9, 17, 25)]
