import threading
import time
from concurrent.futures import ThreadPoolExecutor

from ingest.turns import rest, standing_aside, taking_turn


def test_only_one_thread_computes_at_a_time_and_none_rests_too_briefly():
    inside, never = [], threading.Event()

    def work(number):
        rests = []
        with taking_turn():
            for _ in range(3):
                inside.append(number)
                time.sleep(0.001)
                assert (inside.pop(), inside) == (number, [])
                with standing_aside():
                    time.sleep(0.001)
                began = time.monotonic()
                rest(0.02 * number, never)
                rests.append(time.monotonic() - began)
        return min(rests) >= 0.02 * number

    with ThreadPoolExecutor(8) as threads:
        assert all(threads.map(work, range(8)))


def test_a_stop_ends_a_long_rest():
    stop = threading.Event()
    resting = threading.Thread(target=rest, args=(3600, stop), daemon=True)
    resting.start()
    resting.join(0.3)
    assert resting.is_alive()
    stop.set()
    resting.join(60)
    assert not resting.is_alive()
