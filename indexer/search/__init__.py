"""From query frames to scored alignments with references."""
