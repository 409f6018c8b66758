"""The orders in which a schedule's dates may be written."""

from monitor.reports.schedules.orders import DATE_ORDERS

__all__ = ["DATE_ORDERS"]
