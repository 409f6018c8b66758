"""Subscriptions through the API and on the page."""

import json
import os
import time

import pytest
from playwright.sync_api import expect

from monitor.delivery.subscriptions.kept import Subscription
from monitor.delivery.subscriptions.managing import SubscriptionForm, keep_subscription
from monitor.delivery.subscriptions.report_sender import ReportSender
from monitor.log import add_client
from monitor.log.journal import keys
from tests.support.browsing import serious_faults, shown
from tests.support.mail import MailServer
from tests.support.subscribed import DAY, fill_log
from tests.support.web_server import Api


@pytest.fixture
def mail(log, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)  # Apprise reads them all for each message.
    fill_log(log)
    with MailServer() as server:
        server.url += "&+X-Key=hunter2"
        yield server


def test_the_owner_manages_them_through_the_api(api, url, log, mail):
    _, token = add_client(log, "north", labels=["North"])
    name, route = "a/b {c}", "subscriptions/{name}"
    body = {"report": "uptime", "every": "month 07:00", "client": "north"}
    body["parameters"] = {"each": True, "min_seconds": 30, "station": ["fm", "am"]}
    new = body | {"name": name, "to": mail.url}
    said = [api.post("subscriptions", new), api.refusal("post", "subscriptions", new, status=409)]
    assert (said[0]["timezone"], said[0]["notices"]) == ("UTC", ["first-plays", "spots"])
    assert said[0]["parameters"]["each"] == ["true"]

    said.append(api.put(route, body | {"every": "fri 18:00", "attach": "csv"}, name=name))
    said.append(api.post(f"{route}/trial", name=name))
    assert said[0]["mailboxes"] == said[-1]["mailboxes"] == ["desk@example.org"]
    assert next(iter(mail.files())).endswith(".csv")
    mail.refusing = True
    said.append(api.refusal("post", f"{route}/trial", name=name))
    assert said[-1].endswith("the server answered 451")
    said.append(api.refusal("put", route, body | {"report": "unidentified"}, name=name))
    assert said[-1] == "the unidentified report is not for clients"
    said.append(api.refusal("put", route, body | {"every": mail.url}, name=name))
    assert api.refusal("post", f"{route}/release", {}, name=name).endswith("no report that is held")
    said.append(api.get("subscriptions"))
    assert [each["every"] for each in said[-1]["subscriptions"]] == ["fri 18:00"]
    assert "hunter2" not in json.dumps(said) and not said[-1]["sending"]

    assert Api(url, token).refusal("get", "subscriptions", status=403)
    api.delete(route, name=name)
    assert api.refusal("put", route, body, name=name, status=404).endswith("the log has none")


def test_the_owner_manages_them_on_the_page(page, go, log, mail):
    add_client(log, "north", labels=["North"])
    now = time.time()
    old = SubscriptionForm(to=mail.url, report="uptime", every="mon 07:00 UTC", attach="none")
    keep_subscription(log, "old", old, now - 21 * DAY)
    log.store.client.set(keys.RESTORED_AT, now - 14 * DAY)
    go("subscriptions")
    expect(page.locator("#nobody-sends")).to_be_visible()

    shown(page, "button", "Add a subscription").click()
    form = page.locator("#subscription-form")
    form.get_by_label("Name", exact=True).fill("<b>North</b>")
    form.locator("[name=client]").select_option("north")
    form.locator("[name=to]").fill(mail.url)
    form.locator("[name=days]").select_option("fri")
    form.get_by_label("Length of the chart").fill("many")
    shown(form, "button", "Save").click()
    expect(form.locator(".problem")).to_contain_text("“Length of the chart” must be a whole")
    assert serious_faults(page) == []
    form.get_by_label("Length of the chart").fill("5")
    shown(form, "button", "Save").click()
    expect(form.locator(".problem")).to_contain_text("example.org already gets 'old'")
    form.get_by_label("Share recipient").check()
    shown(form, "button", "Save").click()
    row = page.locator("#subscriptions tr", has_text="<b>North</b>")
    expect(row).to_contain_text("Fridays at 07:00")
    expect(row).to_contain_text("desk@example.org")

    shown(page, "button", "Edit: <b>North</b>").click()
    expect(form.get_by_label("Length of the chart")).to_have_value("5")
    expect(form.locator("[name=to]")).to_have_value("")
    form.locator("[name=report]").select_option("airplay")
    expect(form.get_by_label("Length of the chart")).to_have_count(0)
    shown(form, "button", "Save").click()
    expect(row).to_contain_text("Plays by station, and notices of first plays and failed spots")
    kept = log.document(Subscription, "<b>North</b>")
    assert (kept.address, kept.timezone, kept.attach) == (mail.url, "Europe/Berlin", "xlsx")
    shown(page, "button", "Send a trial: <b>North</b>").click()
    expect(page.locator("#toast")).to_contain_text("Sent a trial")
    assert mail.subjects[0].startswith("Trial: Plays by station for north")

    mail.refusing = True
    ReportSender(log, time.time).turn()
    page.reload()
    expect(page.locator("#subscriptions tr").first).to_contain_text("the server answered 451")
    assert "hunter2" not in page.content()

    page.on("dialog", lambda dialog: dialog.accept())
    shown(page, "button", "Drop the held: old").click()
    expect(shown(page, "button", "Send the held: old")).to_have_count(0)
    shown(page, "button", "Remove: <b>North</b>").click()
    expect(row).to_have_count(0)
