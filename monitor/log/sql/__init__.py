"""The log's database: its tables, and the statements that read and write them."""
