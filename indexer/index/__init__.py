"""Words and postings, which are stored of each reference, and the tables made of them."""
