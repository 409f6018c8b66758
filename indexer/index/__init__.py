"""Words, postings and pages: what is stored of each reference."""
