"""Speech on the air: transcripts, and the reads that are found in them. `job.py` begins it all."""
