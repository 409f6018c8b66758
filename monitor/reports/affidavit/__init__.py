"""The paper that goes with an invoice."""
