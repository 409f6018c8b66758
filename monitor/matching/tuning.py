"""The matcher's tuned numbers, by stage. Evidence is as in `indexer.search.evidence`."""

from __future__ import annotations

from ingest.fingerprints.scheme import seconds_to_frames

#: This much evidence is firm: enough to hold air time against a rival, or to trust a line by.
FIRM_EVIDENCE = 60.0
#: Evidence a frame. This much is strong: no other music gives it.
STRONG = 0.45
#: A play with this much is heard well enough for a fade or a difference in it to show.
FAITHFUL_EVIDENCE = 0.6

# Find

#: A chunk with this much evidence for an accepted track is explained.
EXPLAINED_EVIDENCE = 50.0
#: While the audio is explained, only one chunk in this many is looked up, for rivals.
RIVAL_INTERVAL = 4
#: A rival in the library matters most while the recent air holds the play's start. After that it is
#: looked for more rarely.
YOUNG_PLAY_FRAMES, LIBRARY_RIVAL_INTERVAL = seconds_to_frames(55), 4 * RIVAL_INTERVAL
#: Unexplained chunks are all looked up in the library at first, and then only one in so many. Fewer
#: still are looked up with more toggles, and at every pitch.
LIBRARY_EAGER_CHUNKS, LIBRARY_INTERVAL, LIBRARY_DEEPER_INTERVAL = 10, 2, 4
#: When a library song has lost its hold for so many chunks, the rest of it is swept.
JUMP_CHUNKS = (3, 6)
#: Where an accepted track already holds, another reference must do nearly as well to be followed,
#: or have firm evidence. Another place in the same reference must do better.
RIVAL_SHARE = 0.75
REPEAT_SHARE = 1.03
#: A line that starts this near to an airing's start runs through it from the reference's top.
NEAR_TOP_FRAMES = seconds_to_frames(0.5)
#: A reference up to this long may air twice running.
SPOT_FRAMES = seconds_to_frames(45)
MAX_NEW_TRACKS = 6
#: With less evidence than this, a candidate's rate cannot be measured.
FITTING_EVIDENCE = 26.0
#: Audio that no play holds is swept this often, and this much of it.
SWEEP_INTERVAL = seconds_to_frames(5)
SWEPT_FRAMES = seconds_to_frames(10)
#: With no more mean rise than this, the steady word is swept, and else the quick one.
SWEEP_RISE = 9

# Follow

MIN_TRACK_EVIDENCE = 14.0
MAX_SLIGHT_TRACKS = 8
MAX_GROWING_TRACKS = 16
#: The line is fitted again on this much recent audio: each chunk at first, then ever more rarely.
REFIT_FRAMES = seconds_to_frames(24)
MAX_REFIT_INTERVAL = seconds_to_frames(8)
#: For this long, each new fit of a track also finds its edges anew.
YOUNG_FRAMES = seconds_to_frames(4)
#: A passage this far below a reference's usual level may be lost on air, so the wait for more
#: evidence pauses in it: at once if it is very faint, else if the station has gone quiet too.
FAINT_DB, VERY_FAINT_DB, STATION_DIP_DB = 18, 35, 9
MAX_PAUSE_FRAMES = seconds_to_frames(45)

# Edges

#: However long the evidence has been against a play, this much for it carries the play on.
BRIDGING_EVIDENCE = 9.0
#: Going back through recent air, a start is not looked for beyond this much without evidence.
BACKWARD_PATIENCE = seconds_to_frames(15)
#: An edge is drawn in by at most this many frames, to where the evidence reaches this share of
#: its level inside the play. The long window and the RASTA filter smear it outwards.
SHARPEN_FRAMES = 48
SHARPEN_SHARE = 0.3
#: A faint stretch beside a clear play needs only this margin of the model to be part of it.
CARRYING_MARGIN = -2.5
#: Presenters talk over this much of an intro.
INTRO_FRAMES = seconds_to_frames(10)
#: The clear part of a track is where it has this share of the evidence of its best second.
CLEAR_SHARE = 0.25
#: An edge of a clear play is faded if its last frames have less than this share of its evidence.
#: The play is then taken to go on this much further.
FADE_EDGE_FRAMES, FADED_EDGE_SHARE = seconds_to_frames(1.25), 0.25
FADE_FRAMES = seconds_to_frames(0.8)
#: An edge this near to the reference's own is the reference's: a window cannot see closer.
SNAP_FRAMES = seconds_to_frames(0.15)

# Judge

#: A track that was not accepted is judged again when it has grown by one part in this many.
REJUDGE_PARTS = 8
#: A station's reception is known from this many plays, for this long. If it turns so bad that no
#: play meets the old standard, that standard must lapse.
RECEPTION_PLAYS, RECEPTION_FRAMES = 7, seconds_to_frames(6 * 3600)

# Join

#: Two alignments that both hold for this long are a repeated passage of one airing.
REPEAT_FRAMES = seconds_to_frames(3)
#: A lost packet or a reconnection moves an alignment by less than this.
SLIP_FRAMES = seconds_to_frames(1)
#: Positions in a reference this close count as the same place.
NEAR_FRAMES = seconds_to_frames(2)
WHOLE_COVERAGE = 0.97
MAX_SEGMENTS = 32

# Versions

#: Two references with the same audio differ by no more than this, as their frames happen to fall.
OFF_GRID_SHARE = 0.7
#: A version explains air of its own if it has this much evidence beyond OVERLAY_RATIO times the
#: other's. They are compared in steps of this length.
OWN_EVIDENCE = 20.0
OWN_STEP_FRAMES = seconds_to_frames(0.2)
#: What it is worth to need fewer jumps than another version, or to be whole where that is not.
SIMPLER_LEAD = 120.0
#: A whole, strong airing is a shorter cut of a reference of which at most this much aired, even if
#: that fits this many times as well, as one does that was taken from the station's own air.
CUT_COVERAGE, CUT_RATIO = 0.8, 4.0
#: Coverages that differ by less than this are the same.
COVERAGE_TIE = 0.03

# Contest

#: An airing that sticks out from a stronger one by less than this lies inside it.
OWN_FRAMES = seconds_to_frames(0.7)
#: Inside a stronger airing, one with this many times its evidence there is laid over it.
OVERLAY_RATIO = 2.0
#: How far the balance of evidence must move across an overlap to make it a crossfade.
CROSSFADE_TIP = 0.1
#: So is an overlap in which the stronger has less than this share of its usual evidence.
FADED_SHARE = 0.5
#: Between equal evidence, the reference that aired more completely wins: the jingle, not the song
#: it was cut from.
COVERAGE_BONUS = 0.05

# Differences

#: A span differs if its evidence falls short of this share of the play's, by as much as this many
#: frames with none would.
DIFFERENT_SHARE = 0.3
LEAST_DIFFERENT_FRAMES = seconds_to_frames(0.2)
SHORTEST_DIFFERENCE = seconds_to_frames(0.28)
#: Beside a gap, fingerprints take a moment to settle. A difference is this much heard.
HEARD_SHARE = 0.7
#: For this long on either side, the evidence must have this share of the play's.
FLANK_FRAMES = seconds_to_frames(1)
FLANK_SHARE = 0.6

# Announce

#: A short reference need only air this share of itself.
SHORT_REFERENCE_SHARE = 0.6
#: `play.started` goes out this much before the least length is reached, but never before
#: EARLIEST_SECONDS: shorter matches are mostly phrases that two recordings share.
ANNOUNCE_AHEAD_SECONDS = 2.3
EARLIEST_SECONDS = 2.7
#: A shared phrase and a little luck must not add up to the least length: this much evidence has to
#: lie outside the best stretch of PHRASE_SHARE of that length.
PHRASE_SHARE = 0.6
BEYOND_PHRASE_EVIDENCE = 20.0
#: Once the reference has played out, there is nothing to wait for but a better alignment.
PLAYED_OUT_FRAMES = seconds_to_frames(2.5)
#: Evidence for music far under a voice comes in rare bursts, so such a play is given longer.
WEAK_PATIENCE_FRAMES = seconds_to_frames(20)
#: So is a play that has gathered this much beyond its end.
DOUBTFUL_EVIDENCE = 20.0
#: A measured pitch this near to the speed, or to 1, is reported as that.
PITCH_RESOLUTION = 0.003
#: The lead over another reference at which the choice between them is three-quarters sure.
CLEAR_LEAD = 30.0
#: Each step of this much evidence a frame halves the doubt that it is only similar music.
HALF_CLEAR = 0.15
