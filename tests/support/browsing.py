"""What browser tests do again and again."""

import csv

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def visit(page, url, view):
    """Go to a view, and wait until it is drawn."""
    page.goto(f"{url}/#/{view}")
    expect(page.locator(f"#view-{view.partition('?')[0]}:not([aria-busy])")).to_be_visible()


def shown(page, role, name):
    return page.get_by_role(role, name=name, exact=True)


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path()


def downloaded_rows(page, control):
    with open(downloaded(page, control), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def serious_faults(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    found = page.evaluate("axe.run({resultTypes: ['violations']}).then(all => all.violations)")
    return [
        (fault["id"], node["target"])
        for fault in found
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]
