"""What users ask for, each declared once. Commands, routes and the page's forms come from these.

A command must start quickly, so these modules load the log and the reports only when they run.
"""
