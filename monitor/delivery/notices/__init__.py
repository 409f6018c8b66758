"""Mail and chat for people: stations in trouble, failed spots and first plays."""

STATIONS, SPOTS, FIRST_PLAYS = TOPICS = ("stations", "spots", "first-plays")
DEFAULT_AFTER_SECONDS = 120.0
