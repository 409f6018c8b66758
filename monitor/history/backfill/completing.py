"""A whole back-fill of this machine's archive."""

from __future__ import annotations

from collections.abc import Collection

from indexer.index.listing import Listing
from monitor.history.archive.folder import Archive, delete_files
from monitor.history.backfill.pending import Filled, read_station_archives, still_wanted
from monitor.history.jobs import OnProgress, reporting
from monitor.history.lineage import read_lineage
from monitor.log.access import Log
from monitor.matching.settings import MatchSettings


def backfill(
    log: Log,
    archive: Archive,
    settings: MatchSettings,
    only: Collection[str] = (),
    on_progress: OnProgress = lambda _: None,
) -> Filled:
    """Returns when all the air here has been searched: for `only` these ids, or for all."""
    filled, catalogue = Filled(), Listing(log.store.client)
    with archive.locked("backfill"):
        log.catch_up()
        delete_files(archive.files(read_lineage(log), None))
        version = None
        while version != (version := catalogue.version()):
            archives = read_station_archives(log, archive)
            if not archives:
                break
            references = catalogue.get_many(only) if only else catalogue.references()
            if wanted := still_wanted(archives, references):
                with reporting(log, "backfill", on_progress) as report:
                    # Compiled code takes a second to load, and most runs find nothing to do.
                    from monitor.history.backfill.filling import Filler

                    filler = Filler(log, archive, settings, bool(only), filled, report)
                    filler.run(archives, references, wanted)
    return filled
