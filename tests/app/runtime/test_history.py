from app.runtime import storage
from tests.calls import forecast, observation, observe
from tests.servers import wait_until


def test_a_backlog_that_keeps_failing_does_not_hold_up_the_daily_sums(open_api, monkeypatch):
    attempts, summed = [], []

    def fail(connection, climates):
        attempts.append(connection)
        raise ValueError("This part cannot be checked.")

    monkeypatch.setattr(storage, "_TEND_EVERY_SECONDS", 0.05)
    monkeypatch.setattr(storage, "has_unchecked", lambda connection: True)
    monkeypatch.setattr(storage, "check_backlog", fail)
    monkeypatch.setattr(storage, "sum_day", lambda database, day, cancellation: summed.append(day))
    api = open_api()
    forecast(api)
    observe(api, observation(12))
    wait_until(lambda: len(attempts) > 1 and summed)
