"""Turns the options of `run`, `ingest` and `match` into plans for the two halves."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from indexer.pool import core_count
from ingest.fingerprints.scheme import Scheme
from ingest.listening.stations import (
    STATION_TABLES,
    StationsError,
    check_stations,
    parse_station_argument,
    read_toml,
)
from ingest.workers.lineup import Lineup, Shard
from ingest.workers.messages import WorkerSettings
from monitor.cli.archive_options import archive_to_write
from monitor.cli.configuration import CONFIG_PATH, top_level_keys
from monitor.cli.delivery_options import recording_settings, webhook_sender
from monitor.cli.match_options import chosen_matching
from monitor.cli.notify import plan_notices, plan_subscriptions
from monitor.cli.transcribe import plan_speech
from monitor.live.settings import LiveSettings
from monitor.service.listening import ListenPlan
from monitor.service.port import Port

if TYPE_CHECKING:
    from indexer.store import Store
    from monitor.service.matching import MatchPlan
    from monitor.web.site import Listens

Options = dict[str, Any]


def names_stations(options: Options) -> bool:
    """If not, `run` listens to the stations that are kept in the store."""
    if options["sources"]:
        return True
    if options["config"] is None:
        return False
    # A file that holds options and no stations table leaves the stations to the web page.
    keys = read_toml(options["config"]).keys()
    other_keys = top_level_keys(click.get_current_context())
    return not keys or any(key in STATION_TABLES or key not in other_keys for key in keys)


def read_lineup(options: Options, shard: Shard | None = None) -> Lineup:
    """Those of the command line and the file, if any."""
    if not names_stations(options):
        return Lineup([], None, shard)
    try:
        given = [parse_station_argument(argument) for argument in options["sources"]]
        check_stations(given)
    except StationsError as error:
        raise click.UsageError(str(error)) from None
    other_keys = top_level_keys(click.get_current_context()) if options["config"] else ()
    return Lineup(given, options["config"], shard, other_keys)


def plan_port(
    options: Options, recordings: Path | None = None, listens: Listens = "none"
) -> Port | None:
    if options["port"] is not None:
        from monitor.web.admission import Tokens
        from monitor.web.site import SiteSettings

        tokens = Tokens(options["token"] or None, options["view_token"] or None)
        tokens.check(options["host"])
        settings = SiteSettings(
            learns=options.get("learn", False),
            tokens=tokens,
            listens=listens,
            recordings=recordings,
        )
        return Port(options["host"], options["port"], settings)
    source = click.get_current_context().get_parameter_source("host")
    if source is click.core.ParameterSource.COMMANDLINE:
        raise click.UsageError("--host needs --port")
    return None


def plan_listening(
    options: Options, lineup: Lineup, scheme: Scheme, store: Store | None = None
) -> ListenPlan:
    recording = recording_settings(
        options["record"], options["record_keep"], options["record_budget"], store
    )
    settings = WorkerSettings(
        scheme=scheme, salient=options["confirm"] == "salient", recording=recording
    )
    return ListenPlan(lineup, settings, options["workers"] or core_count())


def plan_matching(options: Options, store: Store, port: Port | None, **times: Any) -> MatchPlan:
    # `ingest` has no use for these, and they take a second to import.
    from indexer.catalogue.changes import Catalogue
    from monitor.log import Log, move_to_postgres, remember_matching, remember_retention
    from monitor.service.file_settings import FileSettings
    from monitor.service.matching import MatchPlan

    context = click.get_current_context()
    config: Any = context.meta.get(CONFIG_PATH)
    has_stations = config and read_toml(config).keys() & STATION_TABLES
    file_settings = FileSettings(config, top_level_keys(context)) if has_stations else None
    log = Log(store, options["log_url"])
    context.call_on_close(log.close)
    move_to_postgres(log)
    remember_matching(store, "monitor", match_settings := chosen_matching(options))
    new_confirmer = None
    if options["confirm"] == "salient":
        from monitor.matching.salient import SalientConfirmers

        new_confirmer = SalientConfirmers(Catalogue(store.client), options["device"])
    return MatchPlan(
        log=log,
        settings=LiveSettings(
            silence_db=options["silence_db"], silence_seconds=options["silence_seconds"], **times
        ),
        match_settings=match_settings,
        new_confirmer=new_confirmer,
        limits=remember_retention(
            log,
            time.time(),
            options["keep_plays"],
            options["keep_events"],
            options["keep_transcripts"],
        ),
        webhooks=webhook_sender(store, options["webhooks"]),
        notices=plan_notices(options, log),
        subscriptions=plan_subscriptions(options, log),
        port=port,
        file_settings=file_settings,
        learns=options["learn"],
        speech=plan_speech(options, log),
        archive=archive_to_write(options, store, by_default="broker" not in options),
    )
