"""Whose eyes a subscription sees the log with."""

from __future__ import annotations

from monitor.delivery.subscriptions.kept import Subscription, SubscriptionError
from monitor.log import Client, Log


class ClientGone(SubscriptionError):
    """Nothing is sent for a client that has been removed."""


def is_stopped(subscription: Subscription, client: Client | None) -> bool:
    """`client` is the one that has its client's name now."""
    is_the_same = client and client.added_at == subscription.client_added_at
    return bool(subscription.client) and not is_the_same


def log_of_reader(log: Log, subscription: Subscription) -> Log:
    """As the client's scope is now, whatever it was when the subscription was made."""
    if not subscription.client:
        return log
    client = log.document(Client, subscription.client)
    if client is None or is_stopped(subscription, client):
        raise ClientGone(f"its client {subscription.client!r} has been removed")
    return log.for_client(client)
