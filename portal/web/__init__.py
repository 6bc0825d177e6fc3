"""The parts that every page is built from: the menu, lists, forms, charts and the stylesheet."""
