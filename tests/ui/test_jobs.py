import threading

from bard_engine.ui.jobs import Job


def test_a_second_cancel_after_the_work_has_stopped_leaves_it_cancelled():
    release, threads, delivered = threading.Event(), [], []

    def work(_):
        threads.append(threading.current_thread())
        started.set()
        return release.wait()

    started = threading.Event()
    job = Job("key", work, delivered.append)
    started.wait()
    job.cancel()
    release.set()
    threads[0].join()
    job.cancel()
    job.deliver()
    assert (job.cancelled, delivered) == (True, [])


def test_finished_work_cannot_be_cancelled():
    job = Job("key", lambda _: 1)
    job.wait(60)
    job.cancel()
    assert (job.cancelled, job.result) == (False, 1)
