"""Reports that go out on a timetable, and clients' notices. The store keeps their addresses."""

from monitor.delivery.notices import FIRST_PLAYS, SPOTS

#: Stations in trouble are the operator's business alone.
NOTICE_TOPICS = (FIRST_PLAYS, SPOTS)
NONE = "none"
#: A report's own parameters that the timetable sets.
SET_BY_THE_TIMETABLE = ("from", "to", "date", "timezone")
#: What a subscription is told, and its help in every front end.
HELP = {
    "report": "The report to send. Leave it out to send only notices.",
    "every": "When: 'day 07:00', 'mon 07:00', 'mon-fri 07:00', 'month 07:00' or '5th 07:00'.",
    "timezone": "Of the timetable and the report, such as Europe/Berlin.",
    "covers": "The period: yesterday, last week, last month, this week, this month, or days such "
    "as 28d. By default, the days since it was last due, or for a monthly one the last month.",
    "to": "The mail or chat address, in Apprise's form. Only its mailboxes are shown again.",
    "client": "Make it of only what this client may see.",
    "attach": "The file's format, or none. By default a PDF if the report has one, or a workbook.",
    "notices": "Which notices go there too, or none. By default a client gets both.",
}
SHARE_RECIPIENT = "Send it even to someone who gets another client's subscription, or the owner's."
