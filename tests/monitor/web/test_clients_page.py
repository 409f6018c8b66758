"""The owner manages clients on the page, and sees it as each does."""

from playwright.sync_api import expect

from monitor.log import add_client
from tests.support.browsing import serious_faults, shown, visit
from tests.support.clients import MARK, fill, let_the_day_pass
from tests.support.spots import DAY


def test_a_client_is_added_and_every_view_that_it_is_offered_works(
    page, url, go, log, tmp_path, monkeypatch
):
    fill(log, tmp_path)
    page.set_viewport_size({"width": 1280, "height": 800})
    go("clients")
    expect(page.locator("#clients tr").first).to_contain_text("4 schedules withheld")
    tabs, zone = (page.locator(each).bounding_box() for each in ("nav", "#zone"))
    assert tabs["height"] < 45 and zone["y"] < tabs["y"] + tabs["height"]
    shown(page, "button", "Add a client").click()
    form = page.locator("#client-form")
    form.get_by_label("Name").fill("Acme & Söhne")
    form.get_by_label("Labels").fill("Acme Records\nAcme Recrods")
    form.get_by_label("Advertisers").fill("Acme")
    form.get_by_label("Fields of your own").fill("Genre")
    form.locator("[name=reach]").select_option("chosen")
    shown(form, "button", "Save").click()
    expect(form.locator(".problem")).to_have_text("Choose at least one station")
    shown(form, "checkbox", "fm").check()
    assert serious_faults(page) == []
    shown(form, "button", "Save").click()
    address = page.get_by_label("The client's link")
    expect(address).to_be_visible()
    link = address.input_value()
    page.keyboard.press("Escape")
    expect(page.locator("#client-notes")).to_contain_text("the label 'Acme Recrods'")
    expect(page.locator("#clients tr")).to_have_count(3)

    shown(page, "button", "See as Acme & Söhne").click()
    expect(page.locator("#seen-as")).to_contain_text("as “Acme & Söhne” does")
    expect(page.locator("#schedules tr")).to_have_count(1)
    shown(page, "button", "Back to your own view").click()
    expect(page.locator("#clients tr")).to_have_count(3)

    page.goto("about:blank")
    refused = []
    page.on("response", lambda r: r.status in (401, 403, 500) and refused.append(r.url))
    page.goto(link)
    expect(page.locator("#client-name")).to_have_text("Acme & Söhne")
    tabs = [tab.get_attribute("href")[2:] for tab in page.locator("nav a:visible").all()]
    assert {"stations", "campaigns", "plays"} < set(tabs) and not {"review", "clients"} & set(tabs)
    days = f"from={DAY}&to={DAY}"
    others = f"song?reference=own-song&{days}", f"airplay?{days}", "campaign?schedule=spring"
    for view in (*tabs, *others, f"stations?date={DAY}"):
        visit(page, url, view)
        expect(page.locator("main > section:visible > .problem")).to_be_hidden()
        assert MARK not in page.content().lower(), view
    mark = page.locator("#tracks i.play").first.bounding_box()
    page.mouse.click(mark["x"], mark["y"] + mark["height"] / 2)
    expect(page.locator("#details-title")).to_have_text("Title of own-song")
    page.goto(f"{url}/#/review")
    expect(page.locator("#view-campaigns")).to_be_visible()
    assert refused == []

    page.goto("about:blank")
    go("clients")
    shown(page, "button", "Edit Acme & Söhne").click()
    expect(shown(form, "checkbox", "fm")).to_be_checked()
    expect(form.get_by_label("Fields of your own")).to_have_value("extra.genre")
    page.on("dialog", lambda asking: asking.accept())
    shown(form, "button", "Replace its link").click()
    expect(address).to_be_visible()
    assert address.input_value() != link
    page.keyboard.press("Escape")
    shown(page, "button", "Edit Acme & Söhne").click()
    shown(form, "button", "Remove this client").click()
    expect(page.locator("#clients tr")).to_have_count(2)
    page.goto(link)
    expect(page.locator("#refused")).to_contain_text("replaced or withdrawn")
    assert "printed" not in page.locator("#sign-in").inner_text()

    let_the_day_pass(monkeypatch)
    _, token = add_client(log, "adverts", advertisers=["Acme"], sees_market=True)
    page.goto(f"{url}/#token={token}")
    expect(page.locator("#client-name")).to_have_text("adverts")
    visit(page, url, f"airplay?{days}")
    expect(page.locator("#chart")).to_contain_text("Title of own-advert")
    shown(page, "link", "Shares").click()
    expect(page.locator("#report-rows tr").first).to_contain_text("Acme")
    expect(page.locator("#report-form [data-parameter=quota]")).to_have_count(0)
