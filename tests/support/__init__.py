from tests.support.waiting import free_port, port_is_open, wait_until

__all__ = ["free_port", "port_is_open", "wait_until"]
