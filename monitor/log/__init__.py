"""The log: plays, monitored time and corrections. docs/internals/log.md explains it.

Everything outside this package imports from here. Whoever finds or corrects a play says only what
it saw, and the log decides what that makes true.
"""

from monitor.log import catalogued, totals
from monitor.log.absences import find_absence, read_absences, state_absence, undo_absence
from monitor.log.access import Log, log_of, open_log
from monitor.log.aired import seconds_by_naming, seconds_in_plays
from monitor.log.airings import AiringsOf, Clocks
from monitor.log.backup import Manifest, check_backup, restore_backup, write_backup
from monitor.log.client_log import notes_on_client
from monitor.log.clients import (
    TOKEN_PREFIX,
    Client,
    add_client,
    change_client,
    find_client,
    hash_token,
    read_clients,
    remove_client,
    replace_token,
)
from monitor.log.copying import move_to_postgres
from monitor.log.corrections import (
    MadeCorrection,
    add_by_hand,
    correct,
    read_corrections,
    rename_references,
    set_details,
)
from monitor.log.coverage import Coverage, in_full
from monitor.log.documents import Document
from monitor.log.errors import (
    ClientError,
    ClientExistsError,
    CorrectionError,
    LogError,
    NoClientError,
    OutOfScope,
)
from monitor.log.fields import (
    fitting_stations,
    notes_on_filters,
    notes_on_ids,
    own_fields,
    require_fields,
    suggest_values,
)
from monitor.log.impressions import Audiences, Impressions, count_impressions, read_audiences
from monitor.log.journal.appending import ONCE_SECONDS, Journal
from monitor.log.journal.location import folder_of
from monitor.log.mentions import FoundMentions, Mention, find_mentions
from monitor.log.naming import (
    last_titles_and_plays,
    latest_plays,
    learned_since,
    titles_near,
    unnamed_learned,
)
from monitor.log.pairs import audio_of, goes_on_after_break, is_recorded_advert, joined
from monitor.log.reads import (
    Find,
    FindsOutcome,
    add_finds,
    add_reference,
    count_without_audio,
    notes_on_phrases,
    set_phrases,
)
from monitor.log.reconcile import Detection, Duel
from monitor.log.retention import (
    announce_retention,
    keep_transcripts,
    remember_retention,
    trim_events,
    trim_plays,
    trim_transcripts,
)
from monitor.log.searches import (
    NEW_SECONDS,
    add_backfill,
    add_import,
    add_made_up_air,
    clipped_to,
    note_archived_again,
    note_searched,
    station_key,
    take_station,
    withdraw_plays,
)
from monitor.log.settings import (
    find_group,
    forget_group,
    list_groups,
    note_recordings_folder,
    promised_matching,
    recordings_folders,
    remember_matching,
    restored_at,
)
from monitor.log.songs import recordings_of_songs
from monitor.log.sounds import Classified, add_classified, read_classified, unclassified
from monitor.log.sql.lookups import batches, fold
from monitor.log.sql.spans import kind_of_group
from monitor.log.stations import (
    check_name,
    check_renaming,
    forget_station,
    keep_stream,
    keep_streams,
    note_paused,
    off_air,
    read_streams,
    refuse_taken,
    refuse_while_monitored,
    rename_station,
    require_stations,
    set_station,
    station_zones,
)
from monitor.log.streams import Stream
from monitor.log.surveys import GivenAudience, revise_surveys, station_surveys
from monitor.log.titles import add_titles, titled_days
from monitor.log.transcripts import (
    Transcription,
    add_transcripts,
    has_transcripts,
    pass_over,
    read_transcripts,
    read_words,
    transcription,
)
from monitor.log.verdicts import Part, StoredVerdicts, catalogue_stamp, details_stamp, play_stamps
